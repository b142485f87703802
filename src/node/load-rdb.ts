import { UsageError } from "../core/faults/fault.js";
import type { LoadSettings } from "../jobs/load/options.js";
import type { LoadReport } from "../jobs/load/report.js";
import {
  BOOLEAN,
  checkArgument,
  checkOptions,
  choice,
  STRING,
  sourceList,
  TARGET_OPTIONS,
  VISIT_OPTIONS,
} from "../run/options/arguments.js";
import { REWRITE_OPTIONS, type RewriteOptions, withRewrites } from "../run/options/rewrites.js";
import { runJob, unapplied } from "../run/run-job.js";
import { firstOfTwo, isServer, ServerUrl, type SourceAccessOptions, serverName } from "../run/server-url.js";
import type { Source } from "../run/sources/input.js";
import type { Endpoint } from "../server/client/server-node.js";
import { parseAddress } from "./address.js";

export interface LoadOptions
  extends Omit<LoadSettings, keyof RewriteOptions | "merged">,
    RewriteOptions,
    SourceAccessOptions {}

const OPTIONS = {
  ...VISIT_OPTIONS,
  ...TARGET_OPTIONS,
  ...REWRITE_OPTIONS,
  ...{ replace: BOOLEAN, dryRun: BOOLEAN, verify: BOOLEAN, restore: BOOLEAN, insecure: BOOLEAN },
  ...{ sourcePassword: STRING, sourceCacert: STRING, sourceCert: STRING, sourceKey: STRING, sourceInsecure: BOOLEAN },
  onDuplicate: choice(["first", "last"]),
};

/** Before any fork, which also finds out early that the target cannot be reached. */
async function refuseOwnTarget(sources: Source[], target: Endpoint, options: LoadOptions): Promise<void> {
  for (const source of sources.filter(isServer)) {
    const { endpointOf } = await import("./connection.js");
    const { areSameServer } = await import("../server/client/same-server.js");
    if (!(await areSameServer(endpointOf(parseAddress(...ServerUrl.resolve(source, options))), target))) continue;
    const name = serverName(source);
    throw new UsageError(
      `${name} is the target too, or its master or replica, and a source is never written to. To copy keys within a server, save them first: \`rdbkit convert ${name} -o dump.rdb\``,
    );
  }
}

/**
 * Loads dumps, or the data of other servers, into a server or a cluster. An array is a list of sources. Rejects only
 * if nothing was sent. From then on whatever happens, an abort too, is in the report, and all is well only if that has
 * no `stopped` and no `problems`.
 */
export async function loadRdb(
  sources: Source | readonly Source[],
  url: string | URL,
  options: LoadOptions = {},
): Promise<LoadReport> {
  const given = sourceList(sources);
  checkArgument("url", url instanceof URL ? url.href : url, STRING);
  checkOptions("loadRdb", options, OPTIONS);
  const address = url instanceof URL ? parseAddress(...ServerUrl.resolve(url, options)) : parseAddress(url, options);
  const own = { ...firstOfTwo(options), sharesRate: true };
  const inputs = given.map((source) => (isServer(source) ? ServerUrl.with(source, own) : source));
  const settings = withRewrites(options);
  const { endpointOf } = await import("./connection.js");
  const { load } = await import("../jobs/load/load.js");
  const target = endpointOf(address);
  return runJob("load", settings, async (tallied) => {
    await refuseOwnTarget(inputs, target, options);
    return { ...(await load(inputs, target, tallied)), ...unapplied(tallied) };
  });
}
