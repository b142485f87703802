/** Opens an AOF in any of its forms, and finds in each file where the snapshot ends and which commands are sound. */

import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type Source } from "../../core/io/source.js";
import { layoutOf } from "../../formats/aof/folder.js";
import type { ManifestEntry } from "../../formats/aof/manifest.js";
import { vocabularyOf } from "../../formats/aof/vocabulary.js";
import { MAGIC_SIZE, startsWithMagic } from "../../formats/rdb/codes.js";
import { identifyTrailer, isAofHeader, startsWithCommand } from "../../formats/rdb/identify.js";
import { host, pathOf } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import { sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { type Diagnosis, diagnose } from "../diagnose.js";
import { type Aof, type AofFile, commandsUsed } from "./aof.js";
import { guessDatabases } from "./databases.js";
import { searchRun } from "./runs.js";
import { surveyCommands } from "./survey.js";

/** If this many bytes at its end hold a run of commands, a file is an AOF, however damaged its start is. */
const END_SAMPLE = 1 << 20;

const headOf = (data: RandomAccess, start: number): Buffer => data.read(start, Buffer.allocUnsafe(4096));

async function endsInCommands(data: RandomAccess, job: Job): Promise<boolean> {
  const run = await searchRun(data, Math.max(0, data.size - END_SAMPLE), 0, job);
  return run !== undefined && run.commands > 1;
}

/** Finds the first command when the snapshot's end is unknown. The bytes up to `damage` read well as a snapshot. */
async function findCommands(data: RandomAccess, damage: number, job: Job): Promise<number> {
  return (await searchRun(data, 0, Math.min(damage, data.size - 1), job))?.start ?? data.size;
}

/** Returns a diagnosis if the file is a plain dump. A file with an `entry` in a manifest always counts as an AOF. */
async function openFile(source: Source, entry: ManifestEntry | undefined, job: Job): Promise<AofFile | Diagnosis> {
  const { data: whole, gzipFault, gzipped } = await openRandomAccess(job, source, "bytes");
  const finish = async (data: RandomAccess, commandsStart: number, snapshot?: Diagnosis): Promise<AofFile> => {
    const survey = await surveyCommands(data, commandsStart, job);
    return { entry, data, snapshot, commandsStart, gzipFault, survey };
  };
  async function withSnapshotUpTo(end: number): Promise<AofFile> {
    const snapshot = await diagnose(new DataSource(whole, end), job);
    const { report, found, restored } = snapshot;
    // If the first commands are damaged, the search skips them. So prefer the snapshot's own end if that is earlier.
    const { endOffset = end } = restored?.data.size === end ? restored.survey : found;
    if (endOffset < end) return withSnapshotUpTo(endOffset);
    return report.keys > 0 || found.header.version > 0 ? finish(whole, end, snapshot) : finish(whole, 0);
  }
  const head = headOf(whole, 0).toString("latin1");
  const hasMagic = startsWithMagic(head.slice(0, MAGIC_SIZE));
  const plain = entry?.type === "i" && !hasMagic;
  if (plain || startsWithCommand(head) || (entry && whole.size === 0)) return finish(whole, 0);
  if (!hasMagic && (await endsInCommands(whole, job))) return withSnapshotUpTo(await findCommands(whole, 0, job));

  const diagnosis = await diagnose(new DataSource(whole, whole.size, { gzipped, gzipFault }, sourceName(source)), job);
  const { data = whole, survey: found = diagnosis.found } = diagnosis.restored ?? {};
  const { endOffset, header } = found;
  const trailer = endOffset === undefined ? "unknown" : identifyTrailer(headOf(data, endOffset));
  const declared = entry !== undefined || isAofHeader(header);
  const proven = endOffset !== undefined && (found.checksum === "good" || diagnosis.report.ok);
  if (endOffset !== undefined && (trailer === "aof" || (proven && declared && (entry || endOffset < data.size))))
    return finish(data, endOffset, diagnosis);
  const mayHaveCommands = !proven && (declared || !(header.aux.has("aof-preamble") || header.aux.has("aof-base")));
  if (mayHaveCommands && (await endsInCommands(whole, job)))
    return withSnapshotUpTo(await findCommands(whole, diagnosis.report.faults[0]?.offset ?? 0, job));
  return entry ? finish(whole, whole.size, diagnosis) : diagnosis;
}

/**
 * Opens an AOF, or gives the diagnosis of a source that turns out to be a plain dump. `withUnlisted` adds the newer
 * files that a manifest lacks.
 */
export async function openAof(source: Source, job: Job, withUnlisted = false): Promise<Aof | Diagnosis> {
  const vocabulary = vocabularyOf(job.options);
  const path = pathOf(source);
  const found = path === undefined ? source : host.findAof(path);
  const aof: Aof = { name: sourceName(source), folder: undefined, files: [], allowed: vocabulary.given };
  if (typeof found === "object" && "sizes" in found) {
    aof.folder = { ...found, ...layoutOf(found) };
    for (const entry of [...aof.folder.files, ...(withUnlisted ? aof.folder.unlisted : [])])
      aof.files.push((await openFile(found.pathOf(entry.name), entry, job)) as AofFile);
  } else {
    const file = await openFile(found, undefined, job);
    if (!("survey" in file)) return file;
    aof.files.push(file);
  }
  job.aof.wasOpened = true;
  for (const { info } of commandsUsed(aof))
    for (const given of vocabulary.givenFor(info)) job.aof.usedAllowed.add(given);
  await guessDatabases(aof.files, job);
  return aof;
}
