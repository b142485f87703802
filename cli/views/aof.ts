import { printable, quote } from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";
import { AOF_TAIL } from "../../src/formats/aof/unapplied.js";
import { describeModules } from "../../src/formats/modules/names.js";
import { producerOf } from "../../src/formats/rdb/dialects.js";
import type { AofDiagnosis } from "../../src/jobs/aof/check.js";
import type { RepairReport } from "../../src/jobs/recover/report.js";
import { shellWord } from "../files.js";
import type { Paint } from "../terminal.js";
import { described, listing } from "./listing.js";

export function aofCheckView({ report, aof }: AofDiagnosis, file: string, paint: Paint): string[] {
  const { ok, keys, commands = 0, faults, warnings, modules } = report;
  const header = aof.files[0]?.snapshot?.found.header;
  const repair = (flags: string): string =>
    `  rdbkit repair ${file === "-" ? "FILE" : shellWord(file)} ${flags} -o ${aof.folder ? "fixed" : "fixed.aof"}`;
  // The verdict says as much.
  const shown = warnings.filter(({ code }) => code !== AOF_TAIL);
  const lines = [...described(paint("red", "fault: "), faults), ...described(paint("yellow", "warning: "), shown)];
  const producer = header?.version ? ` (${printable(producerOf(header))})` : "";
  const contents = `${header ? `a snapshot of ${count(keys, "key")}${producer} and ` : ""}${count(commands, ok ? "command" : "sound command")}`;
  if (ok) {
    const provisos = [
      commands > 0 && "Commands have no checksum, so a changed value would not show.",
      modules.length > 0 && `A server needs ${describeModules(modules)}.`,
    ];
    lines.push([`${paint("green", "Sound")}: an AOF with ${contents}.`, ...provisos.filter(Boolean)].join(" "));
  } else {
    lines.push("", `${paint("red", "Damaged")}: ${count(faults.length, "fault")} in an AOF with ${contents}.`);
    if (keys + commands > 0) lines.push("repair keeps these, also after the damage:", repair("--aof"));
  }
  if (warnings.some(({ code }) => code === "flush")) {
    lines.push(
      "To undo the last flush, and all after it, copy the AOF before a server rewrites it, and run:",
      repair("--aof --until flush"),
    );
  }
  return lines;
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
