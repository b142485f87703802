/**
 * All that the core, the formats and the jobs need of the platform. As it stands it uses only what browsers have
 * too; `node/host.ts` puts files, zlib and scratch space on disk in its place.
 */

import { UsageError } from "../core/faults/fault.js";
import type { RandomAccess } from "../core/io/random-access.js";
import type { AofFolder } from "../formats/aof/folder.js";
import type { Descriptor, Output, OutputPlan, Writable } from "./outputs/output.js";
import type { Pool, PoolPlan } from "./pool.js";
import type { RunOptions, Source, SourceOptions } from "./sources/input.js";
import { streamGunzip } from "./stream-gunzip.js";

export interface OpenedFile {
  /** Undefined for a pipe or a device. */
  size: number | undefined;
  /** To be iterated once, which also closes the file. */
  chunks: AsyncIterable<Buffer>;
  /** Opens the same bytes for reading in any order, if that can be done without copying them. */
  seek: (() => RandomAccess) | undefined;
}

export interface ScratchFile extends RandomAccess {
  append(bytes: Uint8Array): void;
}

/** A folder that is seen only from `commit` on. */
export interface FolderOutput {
  pathOf(name: string): string;
  commit(): void;
  /** Does nothing after `commit`. */
  discard(): void;
}

export interface Host {
  /** The path that a `file:` URL stands for. */
  pathOf(url: URL): string;
  /** Of an appendonlydir, its snapshot. */
  openFile(path: string, options: SourceOptions): Promise<OpenedFile>;
  /** The appendonlydir that a path means, or else the one file. */
  findAof(path: string): AofFolder | string;
  /** The dump that a source comes to once a server has run its commands. */
  replay(source: Source, options: SourceOptions): Promise<OpenedFile>;
  /** The dump that a server or a cluster holds now. */
  openServer(url: URL, options: SourceOptions): Promise<OpenedFile>;
  /** Whether reading a path again gives the same bytes, as that of a pipe does not. */
  isRereadable(path: string): boolean;
  createOutput(place: string | Descriptor, plan: OutputPlan, options: RunOptions): Output;
  /** Refuses a path that holds anything, or that lies in the folder `input`. */
  createFolder(path: string, input: string): FolderOutput;
  /** Undefined where scratch space has to be memory. */
  createScratchFile(): ScratchFile | undefined;
  /** Yields what it made of the chunks before a damaged one, takes none after that, and throws. */
  gunzip(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
  isUtf8(bytes: Uint8Array): boolean;
  /** How many threads can run at once and write to this output; 0 if none can. */
  threadsFor(output: Writable): number;
  startPool<Note, Tally>(plan: PoolPlan<Tally>): Promise<Pool<Note>>;
  /** Memory that the threads of a pool can share. */
  shared(size: number): ArrayBufferLike;
  /** Lets timers, messages and signal handlers run. */
  nextTurn(): Promise<void>;
}

/** A browser holds a timer back by some milliseconds, so one is set only this often. */
const TURN_MS = 50;
const strictUtf8 = new TextDecoder("utf-8", { fatal: true });
let lastTurn = 0;

function noFiles(): never {
  throw new UsageError(
    "there are no files here: give a Blob or bytes as the source, and a WritableStream as the output",
  );
}

export const host: Host = {
  pathOf: noFiles,
  openFile: noFiles,
  findAof: noFiles,
  replay() {
    throw new UsageError("a replay needs a server, and none can be started here. Use the rdbkit command");
  },
  openServer() {
    throw new UsageError("no server can be reached from here. Use the rdbkit command");
  },
  createFolder: noFiles,
  isRereadable: noFiles,
  createOutput: noFiles,
  createScratchFile: () => undefined,
  threadsFor: () => 0,
  startPool: noFiles,
  shared: (size) => new ArrayBuffer(size),

  gunzip: streamGunzip,

  isUtf8(bytes) {
    if (bytes.every((byte) => byte < 0x80)) return true;
    try {
      strictUtf8.decode(bytes);
      return true;
    } catch {
      return false;
    }
  },

  async nextTurn() {
    if (performance.now() - lastTurn < TURN_MS) return;
    await new Promise((resolve) => setTimeout(resolve));
    lastTurn = performance.now();
  },
};
