/** Writes a replacement for an AOF: a file for a file, and a folder for a folder. */

import { toText } from "../../core/bytes/text.js";
import { quote, UsageError, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Destination, Output } from "../../core/io/output.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { type ManifestEntry, manifestText } from "../../formats/aof/manifest.js";
import { argumentsOf } from "../../formats/aof/reader.js";
import { vocabularyOf } from "../../formats/aof/vocabulary.js";
import { type Aof, type AofFile, inFile, ownWarnings } from "../../recovery/aof/aof.js";
import { type Command, readCommands } from "../../recovery/aof/commands.js";
import { commandWarnings, guessWarnings } from "../../recovery/aof/findings.js";
import type { Gap, Remains } from "../../recovery/aof/survey.js";
import { commandsIn, findStop, type Stop } from "../../recovery/aof/until.js";
import { filesBefore, writeCommands } from "../../recovery/aof/write.js";
import { type Outcome, WEAKEST_FIRST } from "../../recovery/blobs/repair-blob.js";
import { diagnose } from "../../recovery/diagnose.js";
import type { RepairReport } from "../../recovery/report.js";
import { host, pathOf } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import { copyData, openOutput } from "../../run/outputs.js";
import { repairDump } from "./repair-dump.js";

const MAX_SUSPECTS_OF_A_RANGE = 1000;
const LONGEST_KEY = 1 << 16;

/** The key that a broken command wrote, if the bytes before its fault hold all of the key's name. */
function keyIn(data: RandomAccess, { start, end, db }: Remains, job: Job): { db: number; key: string } | undefined {
  const head = data.read(start, Buffer.allocUnsafe(Math.min(end - start, 1 << 10)));
  const words = argumentsOf(head).filter((word) => word.byteOffset - head.byteOffset + word.length + 2 <= head.length);
  const keyIndex = words.length > 0 ? vocabularyOf(job.options).find(words[0]).keyIndex : 0;
  return keyIndex > 0 && keyIndex < words.length ? { db, key: toText(words[keyIndex]) } : undefined;
}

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
    for (const gap of survey.gaps) if (gap.start < end) await this.noteGap(file, gap, job);
    for (const kept of survey.kept.filter(({ start, doubtful }) => doubtful && start < end)) {
      const message = `kept ${count(kept.commands, "command")} up to offset ${kept.end} that may be the text of a value, as --keep-doubtful asks`;
      report.warnings.push(inFile(file, { code: "unverified", message, offset: kept.start }));
      await this.suspectKeysIn(file, kept, "a command that writes it may be the text of a value", job);
    }
    if (survey.mended > 0) {
      const message = `restored the line ends of ${count(survey.mended, "command")}`;
      report.changes.push(inFile(file, unplaced("restored", message)));
      this.atBest("likely");
    }
    if (file.gzipFault) this.atBest("salvaged");
    for (const warning of guessWarnings(file, end)) report.warnings.push(warning);
    if (file.gzipFault) report.warnings.push(inFile(file, file.gzipFault));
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
    for (const change of [...restored, ...own.changes]) report.changes.push(inFile(file, change));
    for (const range of lost) report.lost.push(inFile(file, range));
    for (const warning of ownWarnings(own.warnings)) report.warnings.push(inFile(file, warning));
    for (const key of own.suspect) report.suspect.push(key);
    return !failed;
  }

  private suspect(db: number, key: string, reason: string): void {
    if (!this.suspected.has(`${db} ${key}`)) this.report.suspect.push({ db, key, reason });
    this.suspected.add(`${db} ${key}`);
  }

  /** Marks the keys that the sound commands in a range write as suspect. */
  private async suspectKeysIn({ data }: AofFile, range: Remains, reason: string, job: Job): Promise<void> {
    let { db } = range;
    let left = MAX_SUSPECTS_OF_A_RANGE;
    const visit = (command: Command): boolean => {
      const { name, keyIndex } = command.info;
      if (name === "SELECT") db = command.selected;
      if (keyIndex === 0) return true;
      this.suspect(db, toText(command.word(keyIndex, LONGEST_KEY)), reason);
      return --left > 0;
    };
    await readCommands(data, range.start, range.end, { command: visit }, job);
  }

  private async noteGap(file: AofFile, { start, end, reason, blank, halves, heads }: Gap, job: Job): Promise<void> {
    const { report } = this;
    this.atBest(blank ? "likely" : "salvaged");
    if (blank) {
      report.changes.push(inFile(file, { code: "dropped", message: "dropped white space", offset: start }));
      return;
    }
    const keys = heads.flatMap((head) => keyIn(file.data, head, job) ?? []);
    // The range is put down to a key only if it starts with that key's command, and has no other that could be read.
    const own = heads.length === 1 && halves.length === 0 ? keys[0] : undefined;
    report.lost.push(inFile(file, { start, end, ...own, reason }));
    for (const half of halves) await this.suspectKeysIn(file, half, "a transaction that wrote it was dropped", job);
    for (const { db, key } of keys) this.suspect(db, key, "a command that wrote it was dropped");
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
  job.watch?.throwIfChanged();
  if (report.outcome !== "failed") draft.commit();
  return report;
}
