/** What jobs need of the platform. The defaults have no files, threads or servers; `node/host.ts` adds them. */
import { invalid, UsageError } from "../core/faults/fault.js";
import type { Descriptor, FolderOutput, Output, Writable } from "../core/io/output.js";
import type { OpenedFile, Source } from "../core/io/source.js";
import type { AofFolder } from "../formats/aof/folder.js";
import type { Job } from "./job.js";
import type { Content } from "./output-formats.js";
import type { Pool, PoolPlan } from "./pool.js";
import { isServer } from "./server-url.js";

export interface Host {
  pathOf(url: URL): string;
  /** For an appendonlydir, this opens the file with the snapshot. */
  openFile(job: Job, path: string): Promise<OpenedFile>;
  /** The appendonlydir that a path means, or else the one file. */
  findAof(path: string): AofFolder | string;
  /** Lets a private server run an AOF's commands, and opens the dump that the server saves. */
  replay(job: Job, source: Source): Promise<OpenedFile>;
  /** The dump that a server or a cluster holds now. */
  openServer(job: Job, url: URL): Promise<OpenedFile>;
  /** Whether reading a path again gives the same bytes. Reading a pipe does not. */
  isRereadable(path: string): boolean;
  /** Refuses a file that is one of the job's sources. */
  createOutput(job: Job, place: string | Descriptor, content: Content): Output;
  /** Refuses a path that is a file or a folder with content, or that lies in the folder `input`. */
  createFolder(path: string, input: string): FolderOutput;
  /** At a damaged chunk it yields what the earlier chunks expanded to, reads no further, and throws. */
  gunzip(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
  /** How many threads can run at once and write to this output; 0 if none can. */
  threadsFor(output: Writable): number;
  startPool<Note, Counts>(job: Job, plan: PoolPlan<Counts>): Promise<Pool<Note>>;
}

function noFiles(): never {
  throw new UsageError(
    "there are no files here: give a Blob or bytes as the source, and a WritableStream as the output",
  );
}

/** `Host.gunzip` by a browser's own inflater. */
async function* streamGunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { readable, writable } = new DecompressionStream("gzip");
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  // A failure drops all unread output. Unlike `close`, a write waits until that is read, so an empty one goes first.
  async function feed(): Promise<void> {
    for await (const chunk of chunks) await writer.write(new Uint8Array(chunk));
    await writer.write(new Uint8Array(0));
    await writer.close();
  }
  void feed().catch((error) => writer.abort(error).catch(() => {}));
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield Buffer.from(next.value);
  } catch (error) {
    // Bytes after the first member are no damage. Browsers refuse them, each with a message of its own.
    if (!/junk|after the end|past the end/i.test((error as Error).message)) throw error;
    throw invalid(
      "the gzip has several members, or bytes after its end, which a browser cannot unpack. Run gunzip first",
      "unsupported",
    );
  } finally {
    await reader.cancel().catch(() => {});
  }
}

export const host: Host = {
  ...{ pathOf: noFiles, openFile: noFiles, findAof: noFiles, isRereadable: noFiles },
  ...{ createOutput: noFiles, createFolder: noFiles, startPool: noFiles },
  replay() {
    throw new UsageError("a replay needs a server, and none can be started here. Use the rdbkit command");
  },
  openServer() {
    throw new UsageError("no server can be reached from here. Use the rdbkit command");
  },
  gunzip: streamGunzip,
  threadsFor: () => 0,
};

export function pathOf(place: unknown): string | undefined {
  if (isServer(place)) return undefined;
  if (place instanceof URL && place.protocol !== "file:")
    throw new UsageError("a URL must be a file: URL, or a server's: redis:, rediss: or unix:");
  const path = place instanceof URL ? host.pathOf(place) : typeof place === "string" ? place : undefined;
  if (path?.includes("\0"))
    throw new UsageError("a string is a path, which holds no zero byte. Give data as a Uint8Array");
  return path;
}
