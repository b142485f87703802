/** What `check` concludes, for a person. */

import { toBuffer } from "../../core/bytes/text.js";
import { type Fault, printable } from "../../core/faults/fault.js";
import { count, grouped } from "../../core/faults/numbers.js";
import { describeModules } from "../../core/model/modules.js";
import { AOF_TAIL } from "../../formats/aof/unapplied.js";
import { producerOf } from "../../formats/rdb/dialects.js";
import { otherReleaseOf } from "../../formats/rdb/producer.js";
import { releaseName } from "../../formats/rdb/releases.js";
import type { AofDiagnosis } from "../../recovery/aof/aof.js";
import type { Diagnosis } from "../../recovery/diagnose.js";
import type { Excision } from "../../recovery/reading/ledger.js";
import { repairCommand, shellWord } from "../../run/shell.js";
import { type BrokenKey, brokenBlobKeys, findValues, inspectCommand } from "../ziplist/find-key.js";

export interface Advice {
  /** A sentence with no full stop, since `command` may be printed after it. */
  text: string;
  command: string;
}

export interface Verdict {
  word: "Sound" | "Damaged" | "Not a dump";
  summary: string;
  /** Absent if there is nothing to repair, or nothing to save. */
  repair?: Advice;
  /** The calls that show the first few broken blobs. */
  inspect?: string[];
  /** For an AOF with a flush in it. */
  undo?: Advice;
}

function keysOf(keys: number, expected: number | undefined): string {
  return expected === undefined || keys >= expected
    ? count(keys, "key")
    : `${grouped(keys)} of ${count(expected, "key")}`;
}

function dumpVerdict({ report, found, restored, closer }: Diagnosis, file: string): Verdict {
  const { ok, keys, faults, modules, unchecked } = report;
  if (ok) {
    const checksum = found.checksum === "good" ? "checksum good" : "no checksum, so a changed value would not show";
    const rewrittenFor = otherReleaseOf(found.header);
    const sentences = [
      `${count(keys, "key")}, ${printable(producerOf(found.header))}, ${checksum}.`,
      rewrittenFor && `It is written for ${releaseName(rewrittenFor)}.`,
      modules.length > 0 && `A server needs ${describeModules(modules)}, whose data was not checked.`,
      unchecked.includes("functions") && "The code of its functions was not compiled.",
    ];
    return { word: "Sound", summary: sentences.filter(Boolean).join(" ") };
  }
  const { ledger } = found;
  // A file with no header but a footer may still hold the rest of a big key.
  const endsWell = found.endOffset !== undefined && found.header.version === 0;
  const hasRemains = ledger.keys > 0 || ledger.excisions.some(({ kind }) => kind === "partial");
  if (!restored && !closer && !hasRemains && !endsWell && ledger.excisions.some(({ kind }) => kind === "gap")) {
    const word = found.header.version === 0 && faults[0].code === "magic" ? "Not a dump" : "Damaged";
    return { word, summary: "no key was found, so there is nothing to save." };
  }
  const summary = `${count(faults.length, "fault")}; ${keysOf(keys, ledger.databases.expectedKeys)} could be read.`;
  const text = prospect({ found: closer?.survey ?? found, restored });
  return { word: "Damaged", summary, repair: { text, command: repairCommand(file, "-o fixed.rdb") } };
}

function prospect({ found, restored }: Pick<Diagnosis, "found" | "restored">): string {
  if (restored?.survey.ledger.faults.length === 0) {
    const how = restored.changes.map(({ offset, field, message }) =>
      field ? `the damage is at offset ${offset}` : `it would have ${message}`,
    );
    return `repair can restore the original exactly, proven by the checksum (${how.join("; ")})`;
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
  return `${caveat.trimStart()}${caveat && " A "}repair can ${new Intl.ListFormat("en-GB").format(steps.filter((step) => step !== false))}`;
}

function aofVerdict({ report, aof }: AofDiagnosis, file: string): Verdict {
  const { ok, keys, commands = 0, faults, warnings, modules } = report;
  const header = aof.files[0]?.snapshot?.found.header;
  const allowed = aof.allowed.map((name) => ` --allow-command ${shellWord(name)}`).join("");
  const advice = (text: string, flags: string): Advice => ({
    text,
    command: repairCommand(file, `${flags}${allowed} -o ${aof.folder ? "fixed" : "fixed.aof"}`),
  });
  const producer = header?.version ? ` (${printable(producerOf(header))})` : "";
  const contents = `${header ? `a snapshot of ${count(keys, "key")}${producer} and ` : ""}${count(commands, ok ? "command" : "sound command")}`;
  const undoText = "To undo the last flush, and all after it, copy the AOF before a server rewrites it, and run";
  const undo = warnings.some(({ code }) => code === "flush") ? advice(undoText, "--aof --until flush") : undefined;
  if (!ok) {
    const repair =
      keys + commands > 0 ? advice("repair keeps all that is sound, also after the damage", "--aof") : undefined;
    return { word: "Damaged", summary: `${count(faults.length, "fault")} in an AOF with ${contents}.`, repair, undo };
  }
  const sentences = [
    `an AOF with ${contents}.`,
    commands > 0 && "Commands have no checksum, so a changed value would not show.",
    modules.length > 0 && `A server needs ${describeModules(modules)}.`,
  ];
  return { word: "Sound", summary: sentences.filter(Boolean).join(" "), undo };
}

const MOST_INSPECT_CALLS = 3;

function inspectCalls({ data, found }: Diagnosis, file: string): string[] {
  // A stream may break a rule outside its blobs, and the bytes then show nothing.
  const showsFault = ({ db, key }: BrokenKey): boolean =>
    findValues(data, found, toBuffer(key), db).some(({ value }) => value.nodes.length > 0 && !value.isSound);
  return brokenBlobKeys(data, found, MOST_INSPECT_CALLS)
    .filter(showsFault)
    .map((key) => inspectCommand(file, key));
}

export interface Judgement extends Verdict {
  faults: Fault[];
  warnings: Fault[];
  /** Set if the file has a form that rdbkit does not read. The file may be sound, so the verdict does not hold. */
  unsupported: Fault | undefined;
}

/** All that `check` tells a person of a dump or an AOF. */
export function judge(diagnosis: Diagnosis | AofDiagnosis, file: string): Judgement {
  const { faults, warnings } = diagnosis.report;
  const unsupported = faults.find(({ code }) => code === "unsupported");
  if ("aof" in diagnosis) {
    // The verdict already says that commands follow the snapshot.
    const others = warnings.filter(({ code }) => code !== AOF_TAIL);
    const snapshot = diagnosis.aof.files[0]?.snapshot;
    return {
      ...aofVerdict(diagnosis, file),
      inspect: snapshot && inspectCalls(snapshot, file),
      faults,
      warnings: others,
      unsupported,
    };
  }
  const verdict = dumpVerdict(diagnosis, file);
  return {
    ...verdict,
    inspect: inspectCalls(diagnosis, file),
    faults,
    warnings,
    unsupported: diagnosis.restored ? undefined : unsupported,
  };
}
