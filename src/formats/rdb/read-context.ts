import type { Entries } from "../../core/bytes/entries.js";
import type { Fault } from "../../core/faults/fault.js";
import { Key } from "../../core/model/key.js";
import type { StreamGroup, StreamState } from "../../core/model/stream.js";
import type { StreamBatch } from "../../core/model/stream-batch.js";
import type { Visitor } from "../../core/model/visitor.js";
import { type BlobFormat, LISTPACK } from "../blob/blob-formats.js";
import { boundaryBacklenIn, SHORTEST_BOUNDARY_LENGTH } from "../blob/listpack.js";
import { type Cursor, Damage, RDB_ENC_LZF, SHORT } from "./cursor.js";

/** Work that spans many commits. It yields when it needs more input or has made enough output for now. */
export type Steps<T = void> = Generator<void, T, void>;

/** After expanding this many bytes the reader pauses, so that its caller can pass the output on. */
export const PAUSE_AFTER = 1 << 22;
const BATCH_ENTRIES = 4096;

/** Reads a count, for `take` and `tryTake`. */
export const length = (cursor: Cursor): number => cursor.length();

export interface ReadHooks {
  onWarning?: (warning: Fault) => void;
  /** Takes the faults after which the reader still knows its place in the file. By default they stop the reader. */
  onFlaw?: (fault: Fault) => void;
  /** Called before a blob is decoded, with the offset of its string; and again if the input ran short in it. */
  onBlob?: (format: BlobFormat, offset: number) => void;
  /** May return a sound blob to read in place of a broken one. `width` is the number of entries in an element. */
  mendBlob?: (blob: Buffer, format: BlobFormat, width: number) => Uint8Array | undefined;
}

/** What the functions that read values and opcodes share. */
export class ReadContext {
  readonly key = new Key();
  /** The field names of Redis 8.10's hash templates, by id. */
  templates = new Map<number, Buffer[]>();
  lastTemplateId = -1;
  templatesRead = 0;
  /** False while a value is only stepped over. */
  decoding = true;
  inKey = false;
  elementCount = 0;
  /** The file offset of the blob, or of the run of elements, that the visitor is being given. */
  batchOffset = 0;
  /** Whether the current key has a blob that passed its checks. */
  hasSoundBlob = false;
  /** For a salvage: what has been read of the current stream's state, and the group that is being read. */
  openStream: { state: StreamState; group?: StreamGroup } | undefined;
  /** The file offset of each element of the batch, in a collection that is not a blob. */
  readonly elementOffsets = new Float64Array(BATCH_ENTRIES);

  constructor(
    readonly cursor: Cursor,
    readonly entries: Entries,
    /** A second table, for elements that are put together from the first. */
    readonly joined: Entries,
    readonly streamBatch: StreamBatch,
    readonly visitor: Visitor,
    private readonly hooks: ReadHooks,
  ) {}

  locate(fault: Fault): Fault {
    return this.inKey ? this.key.blame(fault) : fault;
  }

  warn(warning: Fault): void {
    this.hooks.onWarning?.(this.locate(warning));
  }

  flaw(fault: Fault): void {
    if (!this.hooks.onFlaw) throw new Damage(fault);
    this.hooks.onFlaw(this.locate(fault));
  }

  /** Runs `read`, and commits. Returns undefined, having read nothing, if the input runs short or a pause is due. */
  tryTake<T extends object | number | boolean | string>(read: (cursor: Cursor) => T): T | undefined {
    const result = this.attempt(read);
    return result === SHORT ? undefined : result;
  }

  /** Runs `read`, and commits. If the input runs short, rewinds and tries again after the next chunk. */
  *take<T>(read: (cursor: Cursor) => T): Steps<T> {
    for (;;) {
      const result = this.attempt(read);
      if (result !== SHORT) return result;
      yield;
    }
  }

  private attempt<T>(read: (cursor: Cursor) => T): T | typeof SHORT {
    const { cursor } = this;
    if (cursor.expanded > PAUSE_AFTER) return SHORT;
    try {
      const result = read(cursor);
      cursor.commit();
      return result;
    } catch (error) {
      if (error !== SHORT) throw error;
      cursor.rewind();
      return SHORT;
    }
  }

  /** Reads a count, and then runs `read` that many times, each as `take` would. */
  *takeList(read: (cursor: Cursor) => void): Steps {
    for (let left = this.tryTake(length) ?? (yield* this.take(length)); left > 0; left--)
      while (this.attempt(read) === SHORT) yield;
  }

  /** Reads `count` elements with `read`, which adds the entries of one, and hands them on in batches. */
  *batches(count: number, read: (context: ReadContext) => void): Steps {
    const { cursor } = this;
    while (count > 0) {
      count -= this.batch(count, read);
      if (cursor.starved || cursor.expanded > PAUSE_AFTER) yield;
    }
  }

  /** Reads and hands on one batch of at most `count` elements, and returns their number. */
  batch(count: number, read: (context: ReadContext) => void): number {
    const { cursor, entries, elementOffsets } = this;
    let done = 0;
    let pos = cursor.pos;
    let whole = 0;
    let stop: unknown;
    entries.count = 0;
    this.batchOffset = cursor.offset;
    try {
      do {
        elementOffsets[done] = cursor.base + pos;
        read(this);
        done++;
        pos = cursor.pos;
        whole = entries.count;
      } while (done < count && done < BATCH_ENTRIES && cursor.expanded <= PAUSE_AFTER);
    } catch (error) {
      stop = error;
    }
    // The whole elements before a fault are delivered too, so that no result depends on where a chunk ended.
    entries.count = whole;
    cursor.pos = pos;
    this.emit(entries, 0);
    cursor.commit();
    if (stop !== undefined && stop !== SHORT) throw stop;
    return done;
  }

  /** Adds the next string to the batch, or steps over it. */
  string(): void {
    if (this.decoding) this.cursor.addString(this.entries);
    else this.cursor.skipString();
  }

  emit(entries: Entries, blobSize: number): void {
    if (entries.count === 0 || !this.decoding) return;
    this.elementCount += entries.count;
    this.visitor.elements(entries.over(this.cursor.bytes, this.cursor.view), blobSize);
  }

  /** Reads a blob into `entries`. Returns its size, or 0 if it was stepped over or is broken. */
  blob(format: BlobFormat, width: number): number {
    const { cursor, entries } = this;
    entries.count = 0;
    if (!this.decoding) {
      cursor.skipString();
      return 0;
    }
    const start = cursor.pos;
    this.batchOffset = cursor.offset;
    this.hooks.onBlob?.(format, this.batchOffset);
    try {
      cursor.string();
    } catch (error) {
      // The LZF data is broken but its length is known, so the reader can go on with the next node.
      if (!(error instanceof Damage) || error.fault.field !== "lzf") throw error;
      this.flaw(error.fault);
      return 0;
    }
    entries.over(cursor.bytes, cursor.view);
    const faults = format.read(cursor.bytes, cursor.from, cursor.to, entries);
    if (faults !== undefined || entries.count % width !== 0) return this.brokenBlob(format, width, start, faults);
    this.hasSoundBlob = true;
    const size = cursor.to - cursor.from;
    const form = size > SHORTEST_BOUNDARY_LENGTH && format === LISTPACK && boundaryBacklenIn(entries);
    if (form) this.visitor.quirk(form);
    return size;
  }

  private brokenBlob(format: BlobFormat, width: number, start: number, faults: Fault[] | undefined): number {
    const { cursor, entries } = this;
    const size = cursor.to - cursor.from;
    const odd: Fault = {
      code: "entry-count",
      message: `the ${format.name} ends in the middle of an element: its entries come in ${width === 2 ? "pairs" : "threes"}`,
      offset: 0,
      field: format.name === "ziplist" ? "zllen" : "length",
      expected: `a multiple of ${width}`,
      actual: entries.count,
    };
    for (const fault of faults ?? [odd]) {
      if (cursor.bytes[start] >= RDB_ENC_LZF) {
        const message = `${fault.message}, at byte ${fault.offset} of the compressed blob once expanded`;
        this.flaw({ ...fault, message, offset: cursor.base + start });
      } else this.flaw({ ...fault, offset: cursor.offset - size + fault.offset });
    }
    entries.count = 0;
    const mended = this.hooks.mendBlob?.(cursor.bytes.subarray(cursor.from, cursor.to), format, width);
    if (!mended) return 0;
    const at = cursor.scratch(mended.length);
    cursor.bytes.set(mended, at);
    entries.over(cursor.bytes, cursor.view);
    if (format.read(cursor.bytes, at, at + mended.length, entries)) entries.count = 0;
    entries.count -= entries.count % width;
    return mended.length;
  }
}
