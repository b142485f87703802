import { ByteWriter } from "../bytes/byte-writer.js";
import { invalid } from "../faults/fault.js";
import { platform, type ScratchFile } from "../platform.js";
import { chunksOf, type RandomAccess } from "./random-access.js";

const MEMORY_LIMIT = 1 << 22;
/** The most that a spool holds on a platform with no scratch files. */
export const MEMORY_ONLY_LIMIT = 1 << 29;

/** Holds what is appended: in memory while it is small, then in a scratch file. */
export class Spool implements RandomAccess {
  private readonly recent = new ByteWriter();
  private file: ScratchFile | undefined;

  get size(): number {
    return (this.file?.size ?? 0) + this.recent.length;
  }

  readonly append = (bytes: Uint8Array): void => {
    const { recent } = this;
    const held = recent.length + bytes.length;
    if (held > MEMORY_LIMIT) this.file ??= platform.createScratchFile();
    if (held > MEMORY_LIMIT && this.file) {
      this.file.append(recent.contents());
      this.file.append(bytes);
      recent.clear();
    } else if (held <= MEMORY_ONLY_LIMIT) recent.copy(bytes);
    else {
      const message = "this needs over 512 MiB of scratch space, and here there is only memory. Use the rdbkit command";
      throw invalid(message, "limit");
    }
  };

  read(position: number, into: Buffer): Buffer {
    const stored = this.file?.size ?? 0;
    const wanted = into.subarray(0, Math.max(0, this.size - position));
    const fromFile = Math.min(wanted.length, Math.max(0, stored - position));
    this.file?.read(position, wanted.subarray(0, fromFile));
    if (fromFile < wanted.length) this.recent.contents().copy(wanted, fromFile, position + fromFile - stored);
    return wanted;
  }

  /** Empties the spool, which can then be used again. */
  close(): void {
    this.file?.close();
    this.file = undefined;
    this.recent.clear();
  }
}

/** Holds bytes back until what goes before them, such as their count, has been written. */
export class WaitingBytes {
  private readonly spool = new Spool();
  readonly writer = new ByteWriter(1 << 16, this.spool.append);

  get size(): number {
    return this.spool.size + this.writer.length;
  }

  *chunks(): Generator<Buffer> {
    yield* chunksOf(this.spool);
    yield this.writer.contents();
  }

  moveTo(out: ByteWriter): void {
    if (this.spool.size > 0) for (const chunk of chunksOf(this.spool)) out.copy(chunk);
    out.copyWords(this.writer.view, 0, this.writer.length);
    this.clear();
  }

  clear(): void {
    this.writer.clear();
    this.spool.close();
  }
}
