/**
 * Finds where real records go on after damage. A quick look at the first bytes rules out most places; at the
 * others the reader itself runs, and a run of records must gather enough evidence to be believed.
 */
import type { RandomAccess } from "../../core/io/random-access.js";
import { MAGIC_SIZE, OPCODE, TYPE } from "../../formats/rdb/codes.js";
import { RDB_ENC_INT8, RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { identifyTrailer, type TrailerKind } from "../../formats/rdb/identify.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import { type Finding, Inspector } from "./inspector.js";
import { isTextName, LONGEST_NAME, type NameShapes } from "./plausible.js";

/** A key with a plausible name counts 1, and one with a sound blob counts this much. */
export const ENOUGH_EVIDENCE = 3;
/** A trial goes on this far, to see whether the run is a dump inside a value. */
const TRIAL_RECORDS = 32;
const TRIAL_BYTES = 1 << 20;
const WINDOW = 1 << 20;
const LOOK_AHEAD = LONGEST_NAME + 64;
const TRAILER_SAMPLE = 1 << 12;

interface Run {
  start: number;
  records: Finding[];
  /** Whether it ran into damage, rather than to the end of the file or of the trial. */
  broken: boolean;
  ends: boolean;
}

export interface Search {
  state: ReaderState;
  from: number;
  to: number;
  /** A footer with no records before it counts only from here on. */
  footerFrom: number;
  /** Up to here the bytes read well as something else. A run that starts earlier must get past this, or hold a blob. */
  mustPass: number;
}

export function trailerAt(data: RandomAccess, offset: number): TrailerKind {
  return identifyTrailer(data.read(offset, Buffer.allocUnsafe(Math.min(TRAILER_SAMPLE, data.size - offset))));
}

export class RestartFinder {
  private records: Finding[] = [];
  private readonly inspector: Inspector;
  private readonly window = Buffer.allocUnsafe(WINDOW + LOOK_AHEAD);
  private loaded: Buffer = Buffer.alloc(0);
  private loadedAt = 0;
  private readonly chunk = Buffer.allocUnsafe(1 << 13);

  constructor(
    private readonly data: RandomAccess,
    private readonly shapes: NameShapes,
    private readonly onStep: (offset: number) => Promise<void>,
  ) {
    this.inspector = new Inspector({
      size: data.size,
      recordsOnly: true,
      onFinding: (each) => this.records.push(each),
    });
  }

  isPlausible({ nameOffset, textName, nameLength, soundBlob }: Finding): boolean {
    return nameOffset >= 0 && (textName || soundBlob || this.shapes.isCommon(nameLength));
  }

  evidenceOf(record: Finding): number {
    if (record.flaws) return record.textName ? 1 : 0;
    if (record.soundBlob) return ENOUGH_EVIDENCE;
    return this.isPlausible(record) || record.textName ? 1 : record.nameLength > 0 ? 0.4 : 0;
  }

  /** The first offset in the range where records go on. */
  async find(search: Search): Promise<number | undefined> {
    let run = await this.firstRun(search);
    // A false record whose length happens to end on a real one would swallow the real ones in between.
    for (let outer = run?.records[0]; run && outer && !outer.soundBlob && outer.byte !== OPCODE.selectDb; ) {
      const { end } = outer;
      const inner = await this.firstRun({
        ...search,
        from: Math.max(outer.start, outer.nameOffset) + 1,
        to: Math.min(end, outer.start + (1 << 15)),
        footerFrom: Infinity,
      });
      const joins =
        inner && (inner.records.some((record) => record.end === end) || inner.records[0]?.soundBlob || !inner.broken);
      if (!joins) break;
      run = inner;
      outer = inner.records[0];
    }
    return run?.start;
  }

  goesOnAt(state: ReaderState, offset: number): boolean {
    return this.tryRun(state, offset) !== undefined;
  }

  private async firstRun({ state, from, to, footerFrom, mustPass }: Search): Promise<Run | undefined> {
    const isType = Uint8Array.from(dialectOf(state.header).rows, (row) => Number(row?.role === "value"));
    for (let at = from; at < to; ) {
      if (at < this.loadedAt || at >= this.loadedAt + Math.min(WINDOW, this.loaded.length)) {
        await this.onStep(at);
        this.loadedAt = at;
        this.loaded = this.data.read(at, this.window);
        if (this.loaded.length === 0) break;
      }
      const { loaded, loadedAt } = this;
      for (const stop = Math.min(to, loadedAt + Math.min(WINDOW, loaded.length)); at < stop; at++) {
        const i = this.nextCandidate(at - loadedAt, stop - loadedAt, isType);
        at = loadedAt + i;
        if (at === stop) break;
        const promising = loaded[i] !== OPCODE.eof || at >= footerFrom;
        const run = promising ? this.tryRun(state, at) : undefined;
        if (!run) continue;
        const reached = run.records.at(-1)?.end ?? at;
        if (at >= mustPass || reached > mustPass || run.ends || run.records.some((record) => record.soundBlob))
          return run;
        const furthest = run.broken ? reached : await this.follow(state, reached, mustPass);
        if (furthest > mustPass) return run;
        // Each of a long run's own records would start the same run again.
        if (!run.broken) at = Math.max(at, furthest - (1 << 14));
      }
    }
    return undefined;
  }

  /** How far records go on from `offset`, if that is no further than `goal`. */
  private async follow(state: ReaderState, offset: number, goal: number): Promise<number> {
    for (let trials = 1; offset <= goal; trials++) {
      const run = this.tryRun(state, offset);
      if (!run) break;
      offset = run.ends ? Infinity : run.records[run.records.length - 1].end;
      if (run.broken) break;
      if (trials % 1024 === 0) await this.onStep(offset);
    }
    return offset;
  }

  private nextCandidate(i: number, stop: number, isType: Uint8Array): number {
    const { loaded } = this;
    for (; i < stop; i++) {
      const byte = loaded[i];
      if (isType[byte] === 0 && byte < OPCODE.function2) continue;
      if (byte === OPCODE.eof ? this.mayEnd(loaded, i) : this.mayStart(loaded, i, isType)) break;
    }
    return i;
  }

  private mayEnd(bytes: Buffer, i: number): boolean {
    const next = bytes[i + 9];
    return (
      i + 9 === bytes.length ||
      (next === 0x2a && bytes[i + 10] >= 0x31 && bytes[i + 10] <= 0x39) ||
      i + 49 === bytes.length
    );
  }

  private mayStart(bytes: Buffer, i: number, isType: Uint8Array): boolean {
    const first = bytes[i];
    if (first === OPCODE.selectDb)
      return bytes[i + 2] === OPCODE.resizeDb || (bytes[i + 1] < 16 && this.mayStart(bytes, i + 2, isType));
    if (first === OPCODE.function2) return bytes.subarray(i + 2, i + 12).includes("#!");
    // The last bytes of the damage must not pass for an attribute of the real key after it.
    if (first === OPCODE.expireTimeMs && (bytes[i + 6] === 0 || bytes[i + 7] + bytes[i + 8] > 0)) return false;
    if ((first === OPCODE.idle || first === OPCODE.freq) && !this.shapes.hasUsageData) return false;
    if (first === OPCODE.expireTimeMs) i += 9;
    if (bytes[i] === OPCODE.idle) i += bytes[i + 1] < 0x40 ? 2 : bytes[i + 1] < 0x80 ? 3 : 6;
    else if (bytes[i] === OPCODE.freq) i += 2;
    const type = bytes[i];
    const form = bytes[i + 1];
    if (!(isType[type] || first === OPCODE.aux) || form === 0) return false;
    // A name that is an integer, or compressed.
    if (form === RDB_ENC_LZF) return bytes[i + 2] < 0x42 && bytes[i + 3] < 0x44 && bytes[i + 2] < bytes[i + 3];
    if (form >= 0x80)
      return (
        form >= RDB_ENC_INT8 && form < RDB_ENC_LZF && this.mayFollow(bytes, i + 2 + (1 << (form & 3)), type, isType)
      );
    const start = form < 0x40 ? i + 2 : i + 3;
    const length = form < 0x40 ? form : ((form & 0x3f) << 8) | bytes[i + 2];
    if (length > LONGEST_NAME || start + length > bytes.length) return false;
    if (this.shapes.isCommon(length) || isTextName(bytes, start, start + length)) return true;
    return (
      length <= 64 && (type !== TYPE.string || this.shapes.naive) && this.mayFollow(bytes, start + length, type, isType)
    );
  }

  /** For a name that proves nothing: whether a blob follows it, or a string and then another record. */
  private mayFollow(bytes: Buffer, at: number, type: number, isType: Uint8Array): boolean {
    if (type !== TYPE.string) {
      const value = at + (type === TYPE.listQuicklist ? 1 : type === TYPE.listQuicklist2 ? 2 : 0);
      return type > TYPE.hashZipmap && (bytes[value] === RDB_ENC_LZF || bytes[value + 3] + bytes[value + 4] === 0);
    }
    const form = bytes[at];
    if (form >= 0x80 && (form < RDB_ENC_INT8 || form >= RDB_ENC_LZF)) return form === RDB_ENC_LZF;
    const next =
      at + (form < 0x40 ? 1 + form : form < 0x80 ? 2 + (((form & 0x3f) << 8) | bytes[at + 1]) : 1 + (1 << (form & 3)));
    return (
      next >= bytes.length || bytes[next] === OPCODE.expireTimeMs || (isType[bytes[next]] === 1 && bytes[next + 1] > 0)
    );
  }

  private tryRun(state: ReaderState, start: number): Run | undefined {
    const { inspector, data } = this;
    const { reader } = inspector;
    const records: Finding[] = [];
    this.records = records;
    let bonus = 0;
    let broken = false;
    const resume = (offset: number): number => {
      inspector.forget();
      reader.resume({ ...state, offset, templates: new Map(state.templates) });
      return offset;
    };
    for (
      let at = resume(start), limit = start + TRIAL_BYTES;
      !reader.ended && !broken && records.length < TRIAL_RECORDS;
    ) {
      const { wanted } = reader.cursor;
      if (at >= limit || wanted > limit) {
        // A huge key: a collection has proved itself by now, and a string is stepped over.
        const huge = inspector.unfinished(wanted);
        if (!this.isPlausible(huge) || huge.flaws) break;
        if (huge.byte !== TYPE.string) bonus += at >= limit ? ENOUGH_EVIDENCE : 1;
        records.push(huge);
        if (huge.byte !== TYPE.string) break;
        at = resume(wanted);
        limit = at + TRIAL_BYTES;
      }
      const chunk = data.read(at, at === start ? this.chunk.subarray(0, 512) : this.chunk);
      at += chunk.length;
      broken = reader.tryChunk(chunk) !== undefined || (chunk.length === 0 && !reader.ended);
    }
    const { endOffset } = reader;
    const ends = endOffset !== undefined && trailerAt(data, endOffset) !== "unknown";
    // An end in the middle of the file is that of a dump inside a value, unless damage made it.
    if (endOffset !== undefined && !ends && this.endsEmbeddedDump(start, records)) return undefined;
    // The key that runs into the next damage still has its name.
    if (broken && records.length > 0 && inspector.unfinished(start).textName) bonus += 1;
    const evidence = records.reduce((sum, record) => sum + this.evidenceOf(record), ends ? ENOUGH_EVIDENCE : bonus);
    return evidence >= ENOUGH_EVIDENCE && this.opensWell(records, state) ? { start, records, broken, ends } : undefined;
  }

  private endsEmbeddedDump(start: number, records: Finding[]): boolean {
    if (records.length === 0) return true;
    const from = Math.max(MAGIC_SIZE, start - (1 << 16));
    const before = this.data.read(from, Buffer.allocUnsafe(Math.max(0, start - from)));
    return before.includes("REDIS00");
  }

  private opensWell([first, second, third]: Finding[], { header }: ReaderState): boolean {
    if (!first) return true;
    if (first.byte === OPCODE.selectDb) {
      return (
        second?.byte === OPCODE.resizeDb || (second !== undefined && header.version < 7 && this.isPlausible(second))
      );
    }
    if (first.flaws) return false;
    if (first.nameOffset < 0) return first.textName;
    // The end of one quicklist node can pass for the type and name of the next.
    if (first.binaryName && !this.shapes.naive) return this.shapes.isCommon(first.nameLength);
    const uniform =
      this.shapes.naive && first.nameLength === second?.nameLength && first.nameLength === third?.nameLength;
    return this.isPlausible(first) || uniform;
  }
}
