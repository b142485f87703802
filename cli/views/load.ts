import { printable, quote } from "../../src/core/faults/fault.js";
import { count, grouped } from "../../src/core/faults/numbers.js";
import { snapshotOnly } from "../../src/formats/aof/unapplied.js";
import type { LoadReport } from "../../src/jobs/load/report.js";

const MAX_PROBLEMS = 20;

export function loadView(report: LoadReport, dryRun: boolean): { problems: string[]; summary: string } {
  const {
    server,
    keys,
    loaded,
    notSent,
    stopped,
    verified,
    different = 0,
    missing,
    evicted,
    notComparable,
    unchecked,
  } = report;
  const problems = report.problems
    .slice(0, MAX_PROBLEMS)
    .map(({ db, key, message }) => printable(key === undefined ? message : `db ${db}, key ${quote(key)}: ${message}`));
  if (report.problems.length > MAX_PROBLEMS) problems.push("and more; --json lists up to 1,000");
  if (stopped) problems.push(`rdbkit: the load ${dryRun ? "would stop" : "stopped"}: ${printable(stopped)}`);
  problems.push(...report.advice);

  const counts: [number, string][] = [
    [report.alreadyThere, "already there"],
    [report.kept, stopped ? "existed and were left alone" : "exist with other content and were not loaded"],
    [report.refused - missing, dryRun ? "would be refused" : "refused"],
    [missing, "were taken but are missing"],
    [report.unconfirmed, "sent but not confirmed"],
    [dryRun ? 0 : notSent, "not sent"],
    [report.expired, "more had expired"],
    [report.duplicates ?? 0, report.duplicates === 1 ? "duplicate dropped" : "duplicates dropped"],
    [report.functions, report.functions === 1 ? "function library" : "function libraries"],
  ];
  const forecast = stopped
    ? "would stop, and not load all"
    : report.problems.length > 0 && report.refused + report.kept === 0
      ? `would send ${grouped(notSent)}`
      : `would load ${grouped(notSent)}`;
  const head = dryRun ? `Dry run: ${forecast}` : `Loaded ${grouped(loaded)}`;
  const method = report.method === "commands" ? " with plain commands" : "";
  const parts = [
    `${head} of ${count(keys, "key")} into ${printable(server)}${method}`,
    ...counts.filter(([number]) => number > 0).map(([number, what]) => `${grouped(number)} ${what}`),
  ];
  const sentences = [parts.join("; ") + snapshotOnly(report.unappliedCommands)];
  if (evicted) sentences.push(`The server evicted ${count(evicted, "key")} during the run`);
  if (verified !== undefined) {
    const result = different > 0 ? `${grouped(different)} differ` : stopped ? "the same when read" : "all the same";
    sentences.push(`Verified ${count(verified, "key")}: ${result}`);
  }
  if (notComparable > 0) sentences.push(`${count(notComparable, "key")} not comparable`);
  if (unchecked.length > 0) sentences.push(`Not checked: ${printable(unchecked.join("; "))}`);
  return { problems, summary: `${sentences.join(". ")}.` };
}
