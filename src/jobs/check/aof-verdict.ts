/** What `check` and `repair` say of an AOF. */

import { printable, quote } from "../../core/faults/fault.js";
import type { Paint } from "../../core/faults/lines.js";
import { described, listing } from "../../core/faults/lines.js";
import { count } from "../../core/faults/numbers.js";
import { describeModules } from "../../formats/modules/names.js";
import { producerOf } from "../../formats/rdb/dialects.js";
import type { RepairReport } from "../../recovery/report.js";
import { repairCommand, shellWord } from "../../run/shell.js";
import type { AofDiagnosis } from "./check-rdb.js";
import type { Advice, Verdict } from "./verdict.js";

export function aofVerdict({ report, aof }: AofDiagnosis, file: string): Verdict {
  const { ok, keys, commands = 0, faults, warnings, modules } = report;
  const header = aof.files[0]?.snapshot?.found.header;
  const advice = (text: string, flags: string): Advice => ({
    text,
    command: repairCommand(file, `${flags} -o ${aof.folder ? "fixed" : "fixed.aof"}`),
  });
  const producer = header?.version ? ` (${printable(producerOf(header))})` : "";
  const contents = `${header ? `a snapshot of ${count(keys, "key")}${producer} and ` : ""}${count(commands, ok ? "command" : "sound command")}`;
  const undo = warnings.some(({ code }) => code === "flush")
    ? advice(
        "To undo the last flush, and all after it, copy the AOF before a server rewrites it, and run",
        "--aof --until flush",
      )
    : undefined;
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

const OUTCOMES = {
  intact: "the AOF is sound.",
  exact: "the snapshot's original bytes are restored, and its checksum proves it.",
  likely: "nothing seems to be lost, but no checksum proves it.",
  salvaged: "the result is valid, but it is not whole.",
  failed: "nothing could be saved, and nothing was written.",
};

export function aofRepairView(report: RepairReport, output: string, isFolder: boolean, paint: Paint): string[] {
  const { outcome, keys, commands = 0, changes, lost, suspect, warnings } = report;
  const ranges = lost.map(({ file, start, end, key, reason }) => {
    const where = [
      file && printable(file),
      end > start && `bytes ${start} to ${end}`,
      key !== undefined && `key ${quote(key)}`,
    ];
    return `${paint("red", "lost: ")}${where.filter(Boolean).join(", ")}: ${reason}`;
  });
  const verdict = `${paint(outcome === "intact" || outcome === "exact" ? "green" : "yellow", outcome)}: ${OUTCOMES[outcome]}`;
  const place = isFolder ? "the appendonlydir" : "the AOF (appendonly.aof)";
  const name = output === "-" ? "the output" : shellWord(output);
  return [
    ...described("changed: ", changes),
    ...listing(ranges),
    ...listing(
      suspect.map(({ db, key, reason }) => `${paint("yellow", "suspect: ")}db ${db}, key ${quote(key)}: ${reason}`),
    ),
    ...described(paint("yellow", "warning: "), warnings),
    ...(outcome === "failed"
      ? [verdict]
      : [
          `${verdict} Written: ${keys > 0 ? `a snapshot of ${count(keys, "key")} and ` : ""}${count(commands, "command")}.`,
          `Next: stop the server, move ${place} aside, and put ${name} in its place under the same name. Make the server's user its owner, and start the server.`,
        ]),
  ];
}
