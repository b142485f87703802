/** What a repair has done, for a person. */

import { printable, quote } from "../../core/faults/fault.js";
import { described, listing, type Paint } from "../../core/faults/lines.js";
import { count, grouped } from "../../core/faults/numbers.js";
import type { Outcome } from "../../recovery/blobs/repair-blob.js";
import type { RepairReport } from "../../recovery/report.js";
import { shellWord } from "../../run/shell.js";

export const OUTCOMES: Record<Outcome, string> = {
  intact: "the input is sound, and was copied unchanged.",
  exact: "the original bytes are restored, and the checksum proves it.",
  likely:
    "a single changed byte explains the damage, but no checksum proves it. If more were damaged, it is probably wrong.",
  salvaged: "the result is valid, but it is not whole or not proven.",
  failed: "nothing could be saved, and nothing was written.",
};

const MAX_KEYS_PER_REASON = 10;

/** How much was saved comes first, and what to do about the rest comes last. */
export function repairView(report: RepairReport, paint: Paint): string[] {
  const { outcome, keys, changes, lost, warnings } = report;
  if (outcome === "failed" && warnings[0]?.code === "unsupported")
    return [`${paint("yellow", outcome)}: nothing was written, as ${printable(warnings[0].message)}.`];
  const proven = outcome === "intact" || outcome === "exact";
  const verdict = `${paint(proven ? "green" : "yellow", outcome)}: ${OUTCOMES[outcome]}`;
  const ranges = lost.map(({ start, end, db, key, reason }) => `bytes ${start} to ${end}: ${named(db, key)}${reason}`);
  const details = [
    ...described("changed: ", changes),
    ...listing(ranges.map((line) => `${paint("red", "lost: ")}${line}`)),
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
  const known = expectedKeys !== undefined && keys <= expectedKeys;
  const saved = known ? `${grouped(keys)} of ${count(expectedKeys, "key")}` : count(keys, "key");
  const nameless = report.changes.filter(({ code }) => code === "renamed").length;
  const among = [
    filled.length > 0 && `, ${grouped(filled.length)} of them with the other file's help`,
    nameless > 0 && `, ${grouped(nameless)} of them under a made-up name`,
  ];
  const guessed = guessedDatabases(report);
  const sentences = [
    `${saved} saved${among.filter(Boolean).join("")}; ${grouped(suspect.length)} suspect.`,
    expectedKeys !== undefined && !known && `The file says that it had ${grouped(expectedKeys)}.`,
    expectedKeys === undefined && report.lost.length > 0 && "The file does not say how many it had.",
    guessed.length > 0 && `The database is a guess for keys that were put in db ${guessed.join(" and db ")}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

/** Lists only the first few keys of each reason, so that keys with rarer reasons stay in sight. */
function suspectLines({ suspect }: RepairReport): string[] {
  const byReason = new Map<string, RepairReport["suspect"]>();
  for (const each of suspect) if (!byReason.get(each.reason)?.push(each)) byReason.set(each.reason, [each]);
  return [...byReason].flatMap(([reason, keys]) => {
    const lines = keys.slice(0, MAX_KEYS_PER_REASON).map(({ db, key }) => `${named(db, key)}${reason}`);
    return keys.length > MAX_KEYS_PER_REASON
      ? [...lines, `and ${count(keys.length - MAX_KEYS_PER_REASON, "more key")} for that reason; --json lists them`]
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

const AOF_OUTCOMES = {
  intact: "the AOF is sound.",
  exact: "the snapshot's original bytes are restored, and its checksum proves it.",
  likely: "nothing seems to be lost, but no checksum proves it.",
  salvaged: "the result is valid, but it is not whole.",
  failed: "nothing could be saved, and nothing was written.",
};

export function aofRepairView(report: RepairReport, output: string, isFolder: boolean, paint: Paint): string[] {
  const { outcome, keys, expectedKeys = keys, commands = 0, changes, lost, suspect, warnings } = report;
  const ranges = lost.map(({ file, start, end, key, reason }) => {
    const where = [
      file && printable(file),
      end > start && `bytes ${start} to ${end}`,
      key !== undefined && `key ${quote(key)}`,
    ];
    return `${paint("red", "lost: ")}${where.filter(Boolean).join(", ")}: ${reason}`;
  });
  const verdict = `${paint(outcome === "intact" || outcome === "exact" ? "green" : "yellow", outcome)}: ${AOF_OUTCOMES[outcome]}`;
  const saved = keys < expectedKeys ? `${grouped(keys)} of ${count(expectedKeys, "key")}` : count(keys, "key");
  const place = isFolder ? "the appendonlydir" : "the AOF (appendonly.aof)";
  const name = output === "-" ? "the output" : shellWord(output);
  return [
    ...described("changed: ", changes),
    ...listing(ranges),
    ...listing(suspect.map(({ db, key, reason }) => `${paint("yellow", "suspect: ")}${named(db, key)}${reason}`)),
    ...described(paint("yellow", "warning: "), warnings),
    ...(outcome === "failed"
      ? [verdict]
      : [
          `${verdict} Written: ${keys > 0 ? `a snapshot of ${saved} and ` : ""}${count(commands, "command")}.`,
          `Next: stop the server, move ${place} aside, and put ${name} in its place under the same name. Make the server's user its owner, and start the server.`,
        ]),
  ];
}
