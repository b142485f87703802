import { UsageError } from "../core/faults/fault.js";
import type { Source } from "../core/io/source.js";
import type { LoadReport } from "../jobs/load/report.js";
import type { LoadOptions } from "../jobs/load/sources.js";
import type { Job } from "../run/job.js";
import { checkArgument, STRING, sourceList } from "../run/options/values.js";
import { runJob } from "../run/run-job.js";
import { firstOfTwo, isServer, ServerUrl, serverName } from "../run/server-url.js";
import type { Endpoint } from "../server/client/server-node.js";
import { parseAddress } from "./address.js";

/** Refuses a source that is also the target. This runs before any fork, so an unreachable target fails early too. */
async function refuseOwnTarget(job: Job, sources: Source[], target: Endpoint): Promise<void> {
  for (const source of sources.filter(isServer)) {
    const { endpointOf } = await import("./connection.js");
    const { areSameServer } = await import("../server/client/same-server.js");
    if (!(await areSameServer(job, endpointOf(parseAddress(...ServerUrl.resolve(source, job.options))), target)))
      continue;
    const name = serverName(source);
    throw new UsageError(
      `${name} is the target too, or its master or replica, and a source is never written to. To copy keys within a server, save them first: \`rdbkit convert ${name} -o dump.rdb\``,
    );
  }
}

/**
 * Loads dumps, or the data of other servers, into a server or a cluster. An array is a list of sources. A failure
 * before anything is sent rejects the call. A later failure or abort is in the report instead. The load succeeded if
 * the report has no `stopped` and no `problems`.
 */
export function loadRdb(
  sources: Source | readonly Source[],
  url: string | URL,
  options: LoadOptions = {},
): Promise<LoadReport> {
  const given = sourceList(sources);
  const check = (): void => checkArgument("url", url instanceof URL ? url.href : url, STRING);
  return runJob({ job: "load", as: "loadRdb", sources: given, destinations: [url], options, check }, async (job) => {
    const address =
      url instanceof URL ? parseAddress(...ServerUrl.resolve(url, job.options)) : parseAddress(url, job.options);
    const own = { ...firstOfTwo(job.options), sharesRate: true };
    const inputs = given.map((source) => (isServer(source) ? ServerUrl.with(source, own) : source));
    const target = (await import("./connection.js")).endpointOf(address);
    await refuseOwnTarget(job, inputs, target);
    const { load } = await import("../jobs/load/load.js");
    return { ...(await load(job, inputs, target)), ...job.unapplied };
  });
}
