/** Writes a replacement for an AOF: a file for a file, and a folder for a folder. */

import { toText } from "../../core/bytes/text.js";
import { quote, UsageError, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Destination, Output } from "../../core/io/output.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { type ManifestEntry, manifestText } from "../../formats/aof/manifest.js";
import { type Aof, type AofFile, inFile, ownWarnings } from "../../recovery/aof/aof.js";
import { type Command, readCommands } from "../../recovery/aof/commands.js";
import { commandWarnings, guessWarnings } from "../../recovery/aof/findings.js";
import type { Gap } from "../../recovery/aof/survey.js";
import { commandsIn, findStop, type Stop } from "../../recovery/aof/until.js";
import { filesBefore, writeCommands } from "../../recovery/aof/write.js";
import { type Outcome, WEAKEST_FIRST } from "../../recovery/blobs/repair-blob.js";
import { diagnose } from "../../recovery/diagnose.js";
import type { RepairReport } from "../../recovery/report.js";
import { host, pathOf } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import { copyData, openOutput } from "../../run/outputs.js";
import { repairDump } from "./repair-dump.js";

const MAX_SUSPECTS_OF_A_GAP = 1000;

class AofRepair {
  readonly report: RepairReport = {
    outcome: "intact",
    keys: 0,
    commands: 0,
    changes: [],
    suspect: [],
    lost: [],
    warnings: [],
  };
  private readonly suspected = new Set<string>();

  constructor(
    private readonly aof: Aof,
    private readonly stop: Stop | undefined,
    private readonly others: Source[],
  ) {}

  private atBest(outcome: Outcome): void {
    const { report } = this;
    if (WEAKEST_FIRST.indexOf(outcome) < WEAKEST_FIRST.indexOf(report.outcome)) report.outcome = outcome;
  }

  /** Returns false if neither a snapshot nor a command was written. */
  async writeFile(file: AofFile, output: Output, job: Job): Promise<boolean> {
    const hasSnapshot = await this.writeSnapshot(file, output, job);
    const { report, stop } = this;
    const { survey } = file;
    const end = file === stop?.file ? stop.offset : Infinity;
    const written = await writeCommands(output.write, { files: [file], stop, withTimes: true }, job);
    report.commands = Number(report.commands) + written;
    for (const gap of survey.gaps.filter(({ start }) => start < end)) {
      const { start, reason } = gap;
      this.atBest(gap.blank ? "likely" : "salvaged");
      if (gap.blank)
        report.changes.push(inFile(file, { code: "dropped", message: "dropped white space", offset: start }));
      else report.lost.push(inFile(file, { start, end: gap.end, reason }));
      await this.suspectKeysIn(file, gap, job);
    }
    if (survey.mended > 0) {
      const message = `restored the line ends of ${count(survey.mended, "command")}`;
      report.changes.push(inFile(file, unplaced("restored", message)));
      this.atBest("likely");
    }
    if (file.gzipFault) this.atBest("salvaged");
    report.warnings.push(...guessWarnings(file, end), ...(file.gzipFault ? [inFile(file, file.gzipFault)] : []));
    return hasSnapshot || written > 0;
  }

  private async writeSnapshot(file: AofFile, output: Output, job: Job): Promise<boolean> {
    const { snapshot, data, commandsStart } = file;
    const { report } = this;
    if (!snapshot) return false;
    if (snapshot.report.ok) {
      await copyData(job, data, output.write, 0, commandsStart);
      report.keys += snapshot.report.keys;
      return true;
    }
    const diagnosis = await diagnose(new DataSource(data, commandsStart), job);
    const own = await repairDump(job, diagnosis, this.others, { write: output.write, atomic: false });
    // If the snapshot was restored when the AOF was opened, `data` is sound already. Report those changes too.
    const restored = snapshot.restored?.data === data ? snapshot.restored.changes : [];
    const failed = own.outcome === "failed";
    this.atBest(failed ? "salvaged" : own.outcome === "intact" ? "exact" : own.outcome);
    const lost = failed
      ? [{ start: 0, end: commandsStart, reason: "the snapshot, of which no key could be saved" }]
      : own.lost;
    Object.assign(report, { ...own, ...report, keys: report.keys + own.keys });
    report.changes.push(...[...restored, ...own.changes].map((change) => inFile(file, change)));
    report.lost.push(...lost.map((range) => inFile(file, range)));
    report.warnings.push(...ownWarnings(own.warnings).map((warning) => inFile(file, warning)));
    for (const key of own.suspect) report.suspect.push(key);
    return !failed;
  }

  /** A gap can start with sound commands of a broken transaction. Marks the keys that they wrote as suspect. */
  private async suspectKeysIn({ data }: AofFile, gap: Gap, job: Job): Promise<void> {
    let { db } = gap;
    let left = MAX_SUSPECTS_OF_A_GAP;
    const visit = (command: Command): boolean => {
      if (command.info.name === "SELECT") db = command.selected;
      if (command.info.kind !== "write" || command.argc < 2) return true;
      const key = toText(command.word(1, 1 << 16));
      if (!this.suspected.has(`${db} ${key}`))
        this.report.suspect.push({ db, key, reason: "a transaction that wrote it was dropped" });
      this.suspected.add(`${db} ${key}`);
      return --left > 0;
    };
    await readCommands(data, gap.start, gap.end, { command: visit }, job);
  }

  noteFolder(): void {
    const { report } = this;
    const { folder } = this.aof;
    if (!folder) return;
    const { manifestName: file, inferred, missing, unlisted, files, warnings } = folder;
    const change = (message: string): void => {
      report.changes.push({ file, code: "rebuilt", message, offset: 0 });
      this.atBest("likely");
    };
    if (inferred) change(`worked the manifest out from the files: ${files.map(({ name }) => quote(name)).join(", ")}`);
    for (const { name } of unlisted) change(`added ${quote(name)}, which the manifest lacked`);
    for (const { name, type } of missing) {
      const reason = `the ${type === "b" ? "base" : "incremental"} file is missing`;
      report.lost.push({ file: name, start: 0, end: 0, reason });
      this.atBest("salvaged");
    }
    if (inferred) report.warnings.push(...warnings);
  }

  finish(): RepairReport {
    const { report, stop, aof } = this;
    if (report.keys === 0 && report.commands === 0 && report.outcome !== "intact" && report.lost.length > 0)
      return { ...report, outcome: "failed" };
    if (report.lost.length > 0 && report.commands) {
      const message =
        "later commands may have lost what they built on, so a key that a lost command wrote can be wrong or missing";
      report.warnings.push(unplaced("unverified", message));
    }
    report.warnings.push(...commandWarnings(aof));
    if (stop) {
      const left = commandsIn(aof) - stop.commands;
      const reason = `the last ${count(left, "command")}, from number ${stop.commands + 1} on, as --until asks`;
      report.lost.push(inFile(stop.file, { start: stop.offset, end: stop.file.data.size, reason }));
    }
    return report;
  }
}

export async function repairAof(
  job: Job,
  aof: Aof,
  destination: Destination,
  others: Source[],
  output: Output | undefined,
): Promise<RepairReport> {
  const { folder } = aof;
  const { until } = job.options;
  const stop = until === undefined ? undefined : await findStop(aof, until, job);
  const repair = new AofRepair(aof, stop, others);
  repair.noteFolder();
  if (!folder) {
    await repair.writeFile(aof.files[0], output as Output, job);
    return repair.finish();
  }
  const path = pathOf(destination);
  if (path === undefined) throw new UsageError("the AOF is a folder, so the output must name a new folder");
  const draft = host.createFolder(path, folder.path);
  job.defer(draft.discard);
  const create = (name: string): Output => openOutput(job.quiet, draft.pathOf(name), "aof");
  const entries: ManifestEntry[] = [];
  for (const file of filesBefore(aof.files, stop)) {
    const entry = file.entry as ManifestEntry;
    const part = create(entry.name);
    // Leave out an empty base file: a server would take it for a snapshot, and find no magic word.
    const isKept = (await repair.writeFile(file, part, job)) || entry.type === "i";
    if (isKept) entries.push(entry);
    await (isKept ? part.commit() : part.discard());
  }
  const report = repair.finish();
  if (entries.length === 0) return { ...report, outcome: "failed" };
  const manifest = create(folder.manifestName);
  manifest.write(Buffer.from(manifestText(entries)));
  await manifest.commit();
  if (report.outcome !== "failed") draft.commit();
  return report;
}
