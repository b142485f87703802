/** Files to read, and scratch files. */

import { closeSync, openSync, readSync, statSync, unlinkSync } from "node:fs";
import { open } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { RandomAccess } from "../core/io/random-access.js";
import { UnappliedCommands } from "../formats/aof/unapplied.js";
import type { OpenedFile, ScratchFile } from "../run/host.js";
import type { SourceOptions } from "../run/sources/input.js";
import { CHUNK_SIZE, openInput } from "../run/sources/input.js";
import { findAof, snapshotOf } from "./aof-folder.js";
import { randomName, writeAll } from "./file-output.js";
import { explain } from "./system-error.js";

/** A job that fails drops its spools wherever they are, and a long-lived program must get the disk space back. */
const abandoned = new FinalizationRegistry(closeSync);

function readFully(fd: number, position: number, into: Buffer): Buffer {
  let at = 0;
  for (let got = 1; got > 0 && at < into.length; at += got)
    got = readSync(fd, into, at, into.length - at, position + at);
  return into.subarray(0, at);
}

export function isRereadableFile(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats !== undefined && (stats.isFile() || stats.isDirectory());
}

async function warnOfCommands(
  paths: string[],
  lacksFiles: boolean,
  { onWarning, signal, aof }: SourceOptions,
): Promise<void> {
  if (aof) aof.unappliedCommands ??= 0;
  if (!onWarning) return;
  const commands = new UnappliedCommands(lacksFiles);
  for (const path of paths) {
    commands.beginFile();
    for await (const chunk of (await openInput(path, { signal })).chunks) {
      commands.take(chunk);
      if (commands.done) break;
    }
  }
  const warning = commands.warning(0);
  if (warning) onWarning(warning);
}

export async function openFile(given: string, options: SourceOptions): Promise<OpenedFile> {
  const found = findAof(given);
  const {
    snapshot: path,
    later,
    lacksFiles,
  } = typeof found === "string" ? { snapshot: found, later: undefined, lacksFiles: false } : snapshotOf(found);
  if (later) await warnOfCommands(later, lacksFiles, options);
  const failed = (error: unknown): never => {
    throw explain(error, `read ${path}`);
  };
  const handle = await open(path).catch(failed);
  const stats = await handle.stat();
  const regular = stats.isFile() && stats.size > 0;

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
      await handle.close();
    }
  }

  function seek(): RandomAccess {
    const fd = openSync(path, "r");
    return { size: stats.size, read: (position, into) => readFully(fd, position, into), close: () => closeSync(fd) };
  }
  return { size: regular ? stats.size : undefined, chunks: chunks(), seek: regular ? seek : undefined };
}

/** A temporary file that has no name, and so goes with the process. */
export class NamelessFile implements ScratchFile {
  size = 0;
  private readonly fd: number;
  private readonly name = `a temporary file in ${tmpdir()} (set TMPDIR to use another folder)`;

  constructor() {
    try {
      const path = join(tmpdir(), randomName());
      this.fd = openSync(path, "wx+", 0o600);
      abandoned.register(this, this.fd, this);
      unlinkSync(path);
    } catch (error) {
      throw explain(error, `write ${this.name}`);
    }
  }

  append(bytes: Uint8Array): void {
    writeAll(this.fd, bytes, this.name, this.size);
    this.size += bytes.length;
  }

  read(position: number, into: Buffer): Buffer {
    return readFully(this.fd, position, into);
  }

  close(): void {
    if (abandoned.unregister(this)) closeSync(this.fd);
  }
}
