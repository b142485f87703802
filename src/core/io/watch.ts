/**
 * Watches the files that `check` and `repair` read. Those read a file several times, and often from a failing disk. So
 * a sector that cannot be read is given as zeros and noted, and a file that changes meanwhile is found out.
 */

import { type Fault, isSystemError, RdbError } from "../faults/fault.js";
import type { RandomAccess } from "./random-access.js";
import { firstEndingAfter, joined, type Range } from "./ranges.js";

const SECTOR = 512;
/** What a read of a bad sector fails with. File systems that keep checksums use the last two. */
const MEDIA_ERRORS = ["EIO", "EBADMSG", "EILSEQ"];
/** This many bytes at each end of a file tell an append from a rewrite. */
const SAMPLE_BYTES = 1 << 12;

/** An open file, as the platform has it. */
export interface RawFile {
  name: string;
  read: RandomAccess["read"];
  /** The file's size and the time of its last change, as they are now. */
  stat(): { size: number; changedAt: number | bigint };
}

class WatchedFile implements RandomAccess {
  readonly size: number;
  readonly unreadable: Range[] = [];
  private readonly changedAt: number | bigint;
  private readonly ends: Buffer;

  constructor(readonly file: RawFile) {
    ({ size: this.size, changedAt: this.changedAt } = file.stat());
    this.ends = this.readEnds();
  }

  read(position: number, into: Buffer): Buffer {
    const wanted = into.subarray(0, Math.max(0, this.size - position));
    const end = position + wanted.length;
    // A failing disk takes seconds over each try, so a bad sector is not tried again.
    for (let at = position; at < end; ) {
      const bad = this.unreadable[firstEndingAfter(this.unreadable, at)];
      const isBad = bad?.start <= at;
      const next = Math.min(end, isBad ? bad.end : (bad?.start ?? end));
      if (isBad) wanted.fill(0, at - position, next - position);
      else this.readByHalves(at, wanted.subarray(at - position, next - position));
      at = next;
    }
    return wanted;
  }

  private readByHalves(position: number, into: Buffer): void {
    try {
      if (this.file.read(position, into).length < into.length) throw new RdbError(this.changeFault());
    } catch (error) {
      if (!isSystemError(error) || !MEDIA_ERRORS.includes(error.code ?? "")) throw error;
      const [first, last] = [position, position + into.length - 1].map((at) => Math.floor(at / SECTOR));
      if (first === last) {
        into.fill(0);
        this.noteBad(first * SECTOR);
        return;
      }
      const middle = Math.ceil((first + last) / 2) * SECTOR;
      this.readByHalves(position, into.subarray(0, middle - position));
      this.readByHalves(middle, into.subarray(middle - position));
    }
  }

  private noteBad(start: number): void {
    const { unreadable } = this;
    const sector = { start, end: Math.min(this.size, start + SECTOR) };
    const i = firstEndingAfter(unreadable, start - 1);
    const touching = unreadable.slice(i, i + 2).filter((range) => range.start <= sector.end);
    unreadable.splice(i, touching.length, ...joined([sector, ...touching]));
  }

  private readEnds(): Buffer {
    const size = Math.min(this.size, SAMPLE_BYTES);
    return Buffer.concat([0, this.size - size].map((at) => this.read(at, Buffer.allocUnsafe(size))));
  }

  /** A running server appends to its AOF, which leaves the bytes that were read as they are. */
  hasChanged(): boolean {
    const { size, changedAt } = this.file.stat();
    if (size < this.size || (size === this.size && changedAt !== this.changedAt)) return true;
    return size > this.size && !this.readEnds().equals(this.ends);
  }

  changeFault(): Fault {
    const message = "the file changed while it was read. Stop whatever writes it, or work on a copy";
    return { code: "changed", message, offset: 0, file: this.file.name };
  }

  close(): void {}
}

export class InputWatch {
  private readonly files: WatchedFile[] = [];

  /** The file stays open until the job ends. */
  add(file: RawFile): RandomAccess {
    const watched = new WatchedFile(file);
    this.files.push(watched);
    return watched;
  }

  /** One fault for each range that could not be read. It names its file if several were read. */
  get badSectors(): Fault[] {
    return this.files.flatMap(({ file, unreadable }) =>
      unreadable.map(({ start, end }) => ({
        code: "hole" as const,
        message: `the disk cannot read bytes ${start} to ${end}, so they count as a hole`,
        offset: start,
        ...(this.files.length > 1 ? { file: file.name } : {}),
      })),
    );
  }

  /** The fault, if a file has changed since it was opened. */
  get change(): Fault | undefined {
    return this.files.find((file) => file.hasChanged())?.changeFault();
  }

  throwIfChanged(): void {
    const { change } = this;
    if (change) throw new RdbError(change);
  }

  /** Runs `work`. If a file changes meanwhile, that is the error, whatever `work` made of the bytes. */
  async during<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } finally {
      this.throwIfChanged();
    }
  }
}
