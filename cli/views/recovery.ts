import { printable, quote } from "../../src/core/faults/fault.js";
import { count, grouped } from "../../src/core/faults/numbers.js";
import { describeModules } from "../../src/formats/modules/names.js";
import { producerOf } from "../../src/formats/rdb/dialects.js";
import type { Diagnosis } from "../../src/jobs/recover/check-rdb.js";
import type { Excision } from "../../src/jobs/recover/reading/ledger.js";
import type { Outcome } from "../../src/jobs/recover/repair-blob.js";
import type { RepairReport } from "../../src/jobs/recover/report.js";
import { shellWord } from "../files.js";
import type { Paint } from "../terminal.js";
import { described, listing } from "./listing.js";

export const OUTCOMES: Record<Outcome, string> = {
  intact: "the input is sound, and was copied unchanged.",
  exact: "the original bytes are restored, and the checksum proves it.",
  likely:
    "a single changed byte explains the damage, but no checksum proves it. If more were damaged, it is probably wrong.",
  salvaged: "the result is valid, but it is not whole or not proven.",
  failed: "nothing could be saved, and nothing was written.",
};

/** Of the suspects that share a reason, a terminal gets this many. */
const MAX_ALIKE = 10;

function keysOf(keys: number, expected: number | undefined): string {
  return expected === undefined || keys >= expected
    ? count(keys, "key")
    : `${grouped(keys)} of ${count(expected, "key")}`;
}

export function checkView({ report, found, restored, closer }: Diagnosis, file: string, paint: Paint): string[] {
  const { ok, keys, faults, warnings } = report;
  const lines = [...described(paint("red", "fault: "), faults), ...described(paint("yellow", "warning: "), warnings)];
  if (ok) {
    const checksum = found.checksum === "good" ? "checksum good" : "no checksum, so a changed value would not show";
    const { modules, unchecked } = report;
    const provisos = [
      modules.length > 0 && `A server needs ${describeModules(modules)}, whose data was not checked.`,
      unchecked.includes("functions") && "The code of its functions was not compiled.",
    ];
    const verdict = `${paint("green", "Sound")}: ${count(keys, "key")}, ${printable(producerOf(found.header))}, ${checksum}.`;
    return [...lines, [verdict, ...provisos.filter(Boolean)].join(" ")];
  }
  const { ledger } = found;
  // The rest of a big key may stand before the end of the dump.
  const endsWell = found.endOffset !== undefined && found.header.version === 0;
  const hasRemains = ledger.keys > 0 || ledger.excisions.some(({ kind }) => kind === "partial");
  if (!restored && !closer && !hasRemains && !endsWell && ledger.excisions.some(({ kind }) => kind === "gap")) {
    const verdict = found.header.version === 0 && faults[0].code === "magic" ? "Not a dump" : "Damaged";
    return [...lines, "", `${paint("red", verdict)}: no key was found, so there is nothing to save.`];
  }
  const command = `rdbkit repair ${file === "-" ? "FILE" : shellWord(file)} -o fixed.rdb`;
  const summary = `${paint("red", "Damaged")}: ${count(faults.length, "fault")}; ${keysOf(keys, ledger.databases.expectedKeys)} could be read.`;
  return [...lines, "", summary, prospect({ found: closer?.survey ?? found, restored }), `  ${command}`];
}

function prospect({ found, restored }: Pick<Diagnosis, "found" | "restored">): string {
  if (restored?.survey.ledger.faults.length === 0) {
    const how = restored.changes.map(({ offset, field, message }) =>
      field ? `the damage is at offset ${offset}` : `it would have ${message}`,
    );
    return `repair can restore the original exactly, proven by the checksum (${how.join("; ")}):`;
  }
  const { ledger, checksum, cut } = found;
  const excised = (...kinds: string[]): Excision[] => ledger.excisions.filter((each) => kinds.includes(each.kind));
  const unread = excised("gap", "partial").reduce((sum, { start, end }) => sum + end - start, 0);
  const steps = [
    `keep ${count(ledger.keys - excised("mend", "duplicate").length, "sound key")}`,
    excised("mend").length > 0 && `mend ${count(excised("mend").length, "key")}`,
    excised("duplicate").length > 0 && `drop ${count(excised("duplicate").length, "duplicate")}`,
    unread > 0 && `search ${count(unread, "damaged byte")} for whole elements`,
  ];
  const caveat = cut
    ? " What followed the cut is gone."
    : checksum === "bad"
      ? " The checksum cannot locate the damage, so any value may have changed."
      : "";
  return `${caveat.trimStart()}${caveat && " "}repair can ${steps.filter(Boolean).join(", ")}:`;
}

/** How much was saved comes first, and what to do about the rest comes last. */
export function repairView(report: RepairReport, paint: Paint): string[] {
  const { outcome, keys, changes, lost, warnings } = report;
  const proven = outcome === "intact" || outcome === "exact";
  const verdict = `${paint(proven ? "green" : "yellow", outcome)}: ${OUTCOMES[outcome]}`;
  const details = [
    ...described("changed: ", changes),
    ...listing(
      lost.map(
        ({ start, end, db, key, reason }) =>
          `${paint("red", "lost: ")}bytes ${start} to ${end}: ${named(db, key)}${reason}`,
      ),
    ),
    ...listing(suspectLines(report).map((line) => `${paint("yellow", "suspect: ")}${line}`)),
    ...described(paint("yellow", "warning: "), warnings),
  ];
  if (proven) return [...details, `${verdict} ${count(keys, "key")} written.`];
  return [...(outcome === "failed" ? [] : [summary(report)]), verdict, ...details, "", ...nextStep(report)];
}

function named(db?: number, key?: string): string {
  return key === undefined ? "" : `db ${db}, key ${quote(key)}: `;
}

function guessedDatabases({ warnings }: RepairReport): number[] {
  return [...new Set(warnings.flatMap(({ code, db }) => (code === "database" && db !== undefined ? [db] : [])))];
}

function summary(report: RepairReport): string {
  const { keys, expectedKeys, suspect, filled = [] } = report;
  const saved = expectedKeys === undefined ? count(keys, "key") : `${grouped(keys)} of ${count(expectedKeys, "key")}`;
  const guessed = guessedDatabases(report);
  const sentences = [
    `${saved} saved${filled.length > 0 ? `, ${grouped(filled.length)} of them with the other file's help` : ""}; ${grouped(suspect.length)} suspect.`,
    expectedKeys === undefined && report.lost.length > 0 && "The file does not say how many it had.",
    guessed.length > 0 && `The database is a guess for keys that were put in db ${guessed.join(" and db ")}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Many keys with one reason take one line, so that the few with reasons of their own stay in sight. */
function suspectLines({ suspect }: RepairReport): string[] {
  const byReason = new Map<string, RepairReport["suspect"]>();
  for (const each of suspect) if (!byReason.get(each.reason)?.push(each)) byReason.set(each.reason, [each]);
  return [...byReason].flatMap(([reason, keys]) => {
    const lines = keys.slice(0, MAX_ALIKE).map(({ db, key }) => `${named(db, key)}${reason}`);
    return keys.length > MAX_ALIKE
      ? [...lines, `and ${count(keys.length - MAX_ALIKE, "more key")} for that reason; --json lists them`]
      : lines;
  });
}

function nextStep(report: RepairReport): string[] {
  const { outcome, keys, expectedKeys = keys, lost, suspect, filled = [], changes } = report;
  const another = "with another copy of this dump or an older backup, run repair again with --with OTHER";
  if (outcome === "failed") return [`Next: keep the file. Look for a replica that is still up; or, ${another}.`];
  const steps = [
    (lost.length > 0 || keys < expectedKeys) && filled.length === 0 && `To get back what is lost: ${another}.`,
    changes.some(({ code }) => code === "renamed") && "RENAME the keys with made-up names once the server is up.",
    guessedDatabases(report).length > 0 && "If a guessed database is wrong, SWAPDB or MOVE puts it right.",
  ];
  const look =
    suspect.length > 0
      ? `, and look at the suspect ${suspect.length === 1 ? "key" : "keys"} before you trust ${suspect.length === 1 ? "it" : "them"}`
      : "";
  return [
    `Next: keep the damaged file, start a server on the repaired one${look}.`,
    ...steps.filter((step) => step !== false),
  ];
}
