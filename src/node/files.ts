/** Opens a path as a source: a file, a pipe, or the snapshot of an appendonlydir. */

import { closeSync, fstatSync, openSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import type { RandomAccess } from "../core/io/random-access.js";
import { chunksOf } from "../core/io/random-access.js";
import { CHUNK_SIZE, type OpenedFile } from "../core/io/source.js";
import type { RawFile } from "../core/io/watch.js";
import { UnappliedCommands } from "../formats/aof/unapplied.js";
import type { Job } from "../run/job.js";
import { openInput } from "../run/sources/input.js";
import { findAof, snapshotOf } from "./aof-folder.js";
import { explain, explaining, readFully } from "./descriptors.js";

export function isRereadableFile(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats !== undefined && (stats.isFile() || stats.isDirectory());
}

async function warnOfCommands(job: Job, paths: string[], lacksFiles: boolean): Promise<void> {
  job.aof.unappliedCommands ??= 0;
  if (!job.listener) return;
  const commands = new UnappliedCommands(lacksFiles);
  for (const path of paths) {
    commands.beginFile();
    for await (const chunk of (await openInput(job.aside, path, "bytes")).chunks) {
      commands.take(chunk);
      if (commands.done) break;
    }
  }
  const warning = commands.warning(0);
  if (warning) job.warn(warning);
}

function rawFile(name: string, fd: number): RawFile {
  return {
    name,
    read: (position, into) => explaining(`read ${name}`, () => readFully(fd, position, into)),
    stat() {
      const { size, mtimeNs } = fstatSync(fd, { bigint: true });
      return { size: Number(size), changedAt: mtimeNs };
    },
  };
}

export async function openFile(job: Job, given: string): Promise<OpenedFile> {
  const found = findAof(given);
  const {
    snapshot: path,
    later,
    lacksFiles,
  } = typeof found === "string" ? { snapshot: found, later: undefined, lacksFiles: false } : snapshotOf(found);
  if (later) await warnOfCommands(job, later, lacksFiles);
  const failed = (error: unknown): never => {
    throw explain(error, `read ${path}`);
  };
  // Opening a named pipe waits for a writer, and closing it waits for a pending read. Both may take for ever.
  const isFile = isRereadableFile(path);
  const opening = open(path).catch(failed);
  const close = job.defer(() => {
    const closing = opening.then((handle) => handle.close()).catch(() => {});
    return isFile ? closing : undefined;
  });
  const handle = await job.race(opening);
  const stats = await handle.stat();
  const regular = stats.isFile() && stats.size > 0;

  if (regular && job.watch) {
    const data = job.watch.add(rawFile(path, handle.fd));
    return { size: data.size, chunks: chunksOf(data), seek: () => data };
  }

  async function* chunks(): AsyncGenerator<Buffer> {
    const size = regular ? Math.min(CHUNK_SIZE, stats.size) : CHUNK_SIZE;
    const buffers = [Buffer.allocUnsafeSlow(size), Buffer.allocUnsafeSlow(size)];
    const read = (turn: number): Promise<Buffer> =>
      handle.read(buffers[turn], 0, size, null).then(({ buffer, bytesRead }) => buffer.subarray(0, bytesRead), failed);
    try {
      let chunk = await read(0);
      for (let turn = 1; chunk.length > 0; turn ^= 1) {
        // A file's next chunk is read while this one is worked on. A pipe's might never come.
        const ahead = regular ? read(turn) : undefined;
        ahead?.catch(() => {});
        yield chunk;
        chunk = await (ahead ?? read(turn));
      }
    } finally {
      await close();
    }
  }
  function seek(): RandomAccess {
    const fd = openSync(path, "r");
    const closeOnce = job.defer(() => closeSync(fd));
    return { size: stats.size, read: (position, into) => readFully(fd, position, into), close: closeOnce };
  }
  return { size: regular ? stats.size : undefined, chunks: chunks(), seek: regular ? seek : undefined };
}
