import { closeSync, openSync, readSync, unlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { randomName, writeAll } from "../../node/file-output.js";
import { explain } from "../../node/system-error.js";
import { ByteWriter } from "../bytes/byte-writer.js";

/** Bytes that can be read in any order. */
export interface RandomAccess {
  readonly size: number;
  /** Fills `into` from `position`, or as much of it as there is, and returns that part. */
  read(position: number, into: Buffer): Buffer;
  close(): void;
}

const MEMORY_LIMIT = 1 << 22;

/** A job that fails drops its spools wherever they are, and a long-lived program must get the disk space back. */
const abandoned = new FinalizationRegistry(closeSync);

export function readFully(fd: number, position: number, into: Buffer): Buffer {
  let at = 0;
  for (let got = 1; got > 0 && at < into.length; at += got)
    got = readSync(fd, into, at, into.length - at, position + at);
  return into.subarray(0, at);
}

/** The bytes from `start` to `end`, in chunks that each last until the next. */
export function* chunksOf(data: RandomAccess, start = 0, end = data.size): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(1 << 19, end - start)));
  for (let at = start; at < end; at += buffer.length) yield data.read(at, buffer.subarray(0, end - at));
}

/** Holds what is appended: in memory while it is small, then in a temporary file that has no name. */
export class Spool implements RandomAccess {
  private readonly recent = new ByteWriter();
  private fd: number | undefined;
  private stored = 0;

  get size(): number {
    return this.stored + this.recent.length;
  }

  readonly append = (bytes: Uint8Array): void => {
    if (this.recent.length + bytes.length <= MEMORY_LIMIT) {
      this.recent.copy(bytes);
      return;
    }
    const name = `a temporary file in ${tmpdir()} (set TMPDIR to use another folder)`;
    try {
      if (this.fd === undefined) {
        const path = join(tmpdir(), randomName());
        this.fd = openSync(path, "wx+", 0o600);
        abandoned.register(this, this.fd, this);
        unlinkSync(path);
      }
    } catch (error) {
      throw explain(error, `write ${name}`);
    }
    for (const part of [this.recent.contents(), bytes]) {
      writeAll(this.fd, part, name, this.stored);
      this.stored += part.length;
    }
    this.recent.clear();
  };

  read(position: number, into: Buffer): Buffer {
    const wanted = into.subarray(0, Math.max(0, this.size - position));
    const fromFile = Math.min(wanted.length, Math.max(0, this.stored - position));
    if (this.fd !== undefined) readFully(this.fd, position, wanted.subarray(0, fromFile));
    if (fromFile < wanted.length) this.recent.contents().copy(wanted, fromFile, position + fromFile - this.stored);
    return wanted;
  }

  /** Empties it. It can be used again. */
  close(): void {
    if (this.fd !== undefined && abandoned.unregister(this)) closeSync(this.fd);
    this.fd = undefined;
    this.stored = 0;
    this.recent.clear();
  }
}
