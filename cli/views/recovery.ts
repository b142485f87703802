import { printable, quote } from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";
import { describeModules } from "../../src/formats/modules/names.js";
import { producerOf } from "../../src/formats/rdb/dialects.js";
import type { Diagnosis } from "../../src/jobs/recover/check-rdb.js";
import type { Excision } from "../../src/jobs/recover/ledger.js";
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

export function checkView({ report, found, restored }: Diagnosis, file: string, paint: Paint): string[] {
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
  const hasRemains = ledger.keys > 0 || ledger.excisions.some(({ kind }) => kind === "partial");
  if (!restored && !hasRemains && ledger.excisions.some(({ kind }) => kind === "gap")) {
    const verdict = found.header.version === 0 && faults[0].code === "magic" ? "Not a dump" : "Damaged";
    return [...lines, "", `${paint("red", verdict)}: no key was found, so there is nothing to save.`];
  }
  const command = `rdbkit repair ${file === "-" ? "FILE" : shellWord(file)} -o fixed.rdb`;
  const summary = `${paint("red", "Damaged")}: ${count(faults.length, "fault")}; ${count(keys, "key")} could be read.`;
  return [...lines, "", summary, prospect({ found, restored }), `  ${command}`];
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

export function repairView(report: RepairReport, paint: Paint): string[] {
  const { outcome, keys, changes, suspect, lost, warnings } = report;
  const named = (db?: number, key?: string): string => (key === undefined ? "" : `db ${db}, key ${quote(key)}: `);
  const proven = outcome === "intact" || outcome === "exact";
  const totals =
    proven || outcome === "failed" ? "" : ` ${suspect.length} suspect; ${count(lost.length, "place")} with losses.`;
  return [
    ...described("changed: ", changes),
    ...listing(
      lost.map(
        ({ start, end, db, key, reason }) =>
          `${paint("red", "lost: ")}bytes ${start} to ${end}: ${named(db, key)}${reason}`,
      ),
    ),
    ...listing(suspect.map(({ db, key, reason }) => `${paint("yellow", "suspect: ")}${named(db, key)}${reason}`)),
    ...described(paint("yellow", "warning: "), warnings),
    `${paint(proven ? "green" : "yellow", outcome)}: ${OUTCOMES[outcome]}${outcome === "failed" ? "" : ` ${count(keys, "key")} written.`}${totals}`,
  ];
}
