import type { Source } from "../core/io/input.js";
import type { LoadSettings } from "../jobs/migrate/load/options.js";
import type { LoadReport } from "../jobs/migrate/load/report.js";
import {
  BOOLEAN,
  checkArgument,
  checkOptions,
  SOURCE,
  STRING,
  TARGET_OPTIONS,
  VISIT_OPTIONS,
  wholeNumber,
} from "../jobs/options/arguments.js";
import { REWRITE_OPTIONS, type RewriteOptions, withRewrites } from "../jobs/options/rewrites.js";
import { runJob, unapplied } from "../jobs/options/run-job.js";
import { type AccessOptions, parseAddress } from "./address.js";

export interface LoadOptions extends Omit<LoadSettings, keyof RewriteOptions>, RewriteOptions, AccessOptions {}

const OPTIONS = {
  ...VISIT_OPTIONS,
  ...TARGET_OPTIONS,
  ...REWRITE_OPTIONS,
  ...{ replace: BOOLEAN, dryRun: BOOLEAN, verify: BOOLEAN, restore: BOOLEAN, rate: wholeNumber(1) },
  ...{ password: STRING, cacert: STRING, cert: STRING, key: STRING, insecure: BOOLEAN },
};

/**
 * Loads a dump into a server or a cluster. Rejects only if nothing was sent. From then on whatever happens, an abort
 * too, is in the report, and all is well only if that has no `stopped` and no `problems`.
 */
export async function loadRdb(source: Source, url: string | URL, options: LoadOptions = {}): Promise<LoadReport> {
  checkArgument("source", source, SOURCE);
  checkArgument("url", url instanceof URL ? url.href : url, STRING);
  checkOptions("loadRdb", options, OPTIONS);
  const address = parseAddress(String(url), options);
  const settings = withRewrites(options);
  const { endpointOf } = await import("./connection.js");
  const { load } = await import("../jobs/migrate/load/load.js");
  return runJob("load", settings, async (tallied) => ({
    ...(await load(source, endpointOf(address), tallied)),
    ...unapplied(tallied),
  }));
}
