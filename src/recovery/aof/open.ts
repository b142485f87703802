/** Opens an AOF in any of its forms, and finds in each file where the snapshot ends and which commands are sound. */

import type { RandomAccess } from "../../core/io/random-access.js";
import { layoutOf } from "../../formats/aof/folder.js";
import type { ManifestEntry } from "../../formats/aof/manifest.js";
import { MAGIC_SIZE, startsWithMagic } from "../../formats/rdb/codes.js";
import { identifyTrailer, isAofHeader, startsWithCommand } from "../../formats/rdb/identify.js";
import { host } from "../../run/host.js";
import { DataSource, type Paced, pathOf, type Source, sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { type Diagnosis, diagnose } from "../diagnose.js";
import type { Aof, AofFile } from "./aof.js";
import { guessDatabases } from "./databases.js";
import { searchRun } from "./runs.js";
import { surveyCommands } from "./survey.js";

type Use<Opened, T> = (opened: Opened) => Promise<T>;

/** A file that ends in commands is an AOF, whatever has become of its start. */
const END_SAMPLE = 1 << 20;

const headOf = (data: RandomAccess, start: number): Buffer => data.read(start, Buffer.allocUnsafe(4096));

async function endsInCommands(data: RandomAccess, options: Paced): Promise<boolean> {
  const { run } = await searchRun(data, Math.max(0, data.size - END_SAMPLE), 0, options);
  return run !== undefined && run.commands > 1;
}

/** Where the commands start in a file whose snapshot does not lead there. Up to `damage` it read well as one. */
async function findCommands(data: RandomAccess, damage: number, options: Paced): Promise<number> {
  return (await searchRun(data, 0, Math.min(damage, data.size - 1), options)).run?.start ?? data.size;
}

/** Runs `use` on a file, while it is open. It gets a plain diagnosis if the file is a dump, unless `entry` is given. */
async function withFile<T>(
  source: Source,
  entry: ManifestEntry | undefined,
  options: Paced,
  use: Use<AofFile | Diagnosis, T>,
): Promise<T> {
  const { data: whole, gzipFault, gzipped } = await openRandomAccess(source, options);
  const finish = async (data: RandomAccess, commandsStart: number, snapshot?: Diagnosis): Promise<T> =>
    use({
      entry,
      data,
      snapshot,
      commandsStart,
      gzipFault,
      survey: await surveyCommands(data, commandsStart, options),
    });
  const withSnapshotUpTo = (end: number): Promise<T> =>
    diagnose(new DataSource(whole, end), options, (snapshot) => {
      const { report, found, restored } = snapshot;
      // The search passes over first commands that are damaged, so the snapshot's own end counts before it.
      const { endOffset = end } = restored?.data.size === end ? restored.survey : found;
      if (endOffset < end) return withSnapshotUpTo(endOffset);
      return report.keys > 0 || found.header.version > 0 ? finish(whole, end, snapshot) : finish(whole, 0);
    });
  try {
    const head = headOf(whole, 0).toString("latin1");
    const hasMagic = startsWithMagic(head.slice(0, MAGIC_SIZE));
    const plain = entry?.type === "i" && !hasMagic;
    if (plain || startsWithCommand(head) || (entry && whole.size === 0)) return await finish(whole, 0);
    if (!hasMagic && (await endsInCommands(whole, options))) {
      const start = await findCommands(whole, 0, options);
      return await withSnapshotUpTo(start);
    }
    return await diagnose(new DataSource(whole, whole.size, { gzipped, gzipFault }), options, async (diagnosis) => {
      const { data = whole, survey: found = diagnosis.found } = diagnosis.restored ?? {};
      const { endOffset, header } = found;
      const trailer = endOffset === undefined ? "unknown" : identifyTrailer(headOf(data, endOffset));
      const declared = entry !== undefined || isAofHeader(header);
      const proven = endOffset !== undefined && (found.checksum === "good" || diagnosis.report.ok);
      if (endOffset !== undefined && (trailer === "aof" || (proven && declared && (entry || endOffset < data.size))))
        return finish(data, endOffset, diagnosis);
      const mayHaveCommands = !proven && (declared || !(header.aux.has("aof-preamble") || header.aux.has("aof-base")));
      if (mayHaveCommands && (await endsInCommands(whole, options)))
        return withSnapshotUpTo(await findCommands(whole, diagnosis.report.faults[0]?.offset ?? 0, options));
      return entry ? finish(whole, whole.size, diagnosis) : use(diagnosis);
    });
  } finally {
    whole.close();
  }
}

/**
 * Runs `use` on an AOF, or on the diagnosis of a source that turns out to be a plain dump. `withUnlisted` adds the
 * newer files that a manifest lacks.
 */
export function withAof<T>(
  source: Source,
  { signal, onProgress, onWarning, drained }: Paced,
  withUnlisted: boolean,
  use: Use<Aof | Diagnosis, T>,
): Promise<T> {
  // The options that would have a source replayed are the caller's own.
  const options = { signal, onProgress, onWarning, drained };
  const path = pathOf(source);
  const found = path === undefined ? source : host.findAof(path);
  const finish = async (aof: Omit<Aof, "name">): Promise<T> => {
    await guessDatabases(aof.files, options);
    return use({ ...aof, name: sourceName(source) });
  };
  if (!(typeof found === "object" && "sizes" in found)) {
    return withFile(found, undefined, options, (file) =>
      "survey" in file ? finish({ folder: undefined, files: [file] }) : use(file),
    );
  }
  const folder = { ...found, ...layoutOf(found) };
  const entries = [...folder.files, ...(withUnlisted ? folder.unlisted : [])];
  const open = (files: AofFile[]): Promise<T> => {
    const entry = entries[files.length];
    if (!entry) return finish({ folder, files });
    return withFile(folder.pathOf(entry.name), entry, options, (file) => open([...files, file as AofFile]));
  };
  return open([]);
}
