import { printable, quote } from "../../src/faults/fault.js";
import { count, grouped } from "../../src/faults/numbers.js";
import type { LoadReport } from "../../src/load/load.js";

const MAX_PROBLEMS = 20;

export function loadView(report: LoadReport, dryRun: boolean): { problems: string[]; summary: string } {
  const { server, keys, loaded, notSent, stopped, verified, different = 0 } = report;
  const problems = report.problems
    .slice(0, MAX_PROBLEMS)
    .map(({ db, key, message }) => printable(key === undefined ? message : `db ${db}, key ${quote(key)}: ${message}`));
  if (report.problems.length > MAX_PROBLEMS) problems.push("and more; --json lists up to 1,000");
  if (stopped)
    problems.push(`rdbkit: the load stopped: ${printable(stopped)}`, "Run the same command again to finish it.");
  else if (report.kept > 0) problems.push("Pass --replace to overwrite the keys that exist.");

  const counts: [number, string][] = [
    [report.alreadyThere, "already there"],
    [report.kept, stopped ? "existed and were left alone" : "exist with other content and were not loaded"],
    [report.refused, "refused"],
    [report.unconfirmed, "sent but not confirmed"],
    [dryRun ? 0 : notSent, "not sent"],
    [report.expired, "more had expired"],
    [report.functions, report.functions === 1 ? "function library" : "function libraries"],
  ];
  const head = dryRun ? `Dry run: would load ${grouped(notSent)}` : `Loaded ${grouped(loaded)}`;
  const method = report.method === "commands" ? " with plain commands" : "";
  const parts = [
    `${head} of ${count(keys, "key")} into ${printable(server)}${method}`,
    ...counts.filter(([number]) => number > 0).map(([number, what]) => `${grouped(number)} ${what}`),
  ];
  const proof =
    verified === undefined
      ? ""
      : ` Verified ${count(verified, "key")}: ${different === 0 ? "all the same" : `${grouped(different)} differ`}.`;
  return { problems, summary: `${parts.join("; ")}.${proof}` };
}
