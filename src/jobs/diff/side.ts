import { addBytes, Hash } from "../../core/bytes/hash.js";
import { RdbError } from "../../core/faults/fault.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import { DataSource } from "../../core/io/source.js";
import type { Header } from "../../core/model/header.js";
import { isSubexpireAux, SUBEXPIRE_MEMBER } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { libraryName, recordInteger } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import { KEY_TYPES } from "../../core/model/types.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import type { Job } from "../../run/job.js";
import type { Selection } from "../../run/relays/selection.js";
import type { OpenedData } from "../../run/sources/rereadable.js";
import { headerOf, openWalk } from "../../run/walk.js";
import { addText, Fingerprints, type OnItem, type Print } from "./fingerprints.js";

/** What is kept of a key. Its name stays in the file. */
export interface KeyPrint extends Print {
  db: number;
  start: number;
  end: number;
  type: number;

  /** NaN if the key has no expiry, or if expiries are ignored. */
  expireAt: number;
}

/** The terms on which both sides are compared. */
export type Terms = Pick<Fingerprints, "now" | "normalizesJson">;

interface Head {
  key: string;
  expireAt: number | string | null;
  module: string | undefined;
}

const FIELDS = ["db", "start", "end", "type", "low", "high", "extra", "expireAt"] as const;
const BLOCK = 1 << 14;

/** `KeyPrint`s in blocks of doubles, which take a third of the memory of objects and no garbage collection. */
export class PrintList {
  length = 0;
  private readonly blocks: Float64Array[] = [];

  push(print: KeyPrint): void {
    const row = this.length++ % BLOCK;
    if (row === 0) this.blocks.push(new Float64Array(BLOCK * FIELDS.length));
    const { db, start, end, type, low, high, extra, expireAt } = print;
    this.blocks[this.blocks.length - 1].set([db, start, end, type, low, high, extra, expireAt], row * FIELDS.length);
  }

  at(index: number): KeyPrint {
    const block = this.blocks[Math.floor(index / BLOCK)];
    const i = (index % BLOCK) * FIELDS.length;
    return {
      db: block[i],
      start: block[i + 1],
      end: block[i + 2],
      type: block[i + 3],
      low: block[i + 4],
      high: block[i + 5],
      extra: block[i + 6],
      expireAt: block[i + 7],
    };
  }
}

const SUBEXPIRES = "KeyDB's member expiries";

/** One of the two dumps: read once from end to end, and then key by key where they differ. */
export class Side extends Relay {
  /** Function libraries, module metadata and KeyDB's member expiries, by name. */
  readonly others = new Map<string, string>();
  private readonly data: RandomAccess;
  private readonly prints: Fingerprints;
  private readonly name = new Hash();
  private reader!: RdbReader;
  private onKey: (name: Hash, print: KeyPrint) => void = () => {};
  private head: Head | undefined;
  private member = "";
  private readonly headReader: RdbReader;
  private readonly itemReader: RdbReader;

  constructor(
    private readonly job: Job<{ ignoreExpiry?: boolean }>,
    { data, gzipFault }: OpenedData,
    private readonly selection: Selection,
  ) {
    const prints = new Fingerprints(job.options.ignoreExpiry ?? false);
    super(prints);
    if (gzipFault) throw new RdbError(gzipFault);
    this.data = data;
    this.prints = prints;
    const headTaker = new HeadsOnly(({ text, expireAt, module }: Key): void => {
      this.head ??= {
        key: text,
        module: module?.name,
        expireAt: expireAt === undefined ? null : recordInteger(expireAt),
      };
    });
    this.headReader = new RdbReader(headTaker, { recordsOnly: true });
    this.itemReader = new RdbReader(prints, { recordsOnly: true });
  }

  /** A header that cannot be read is left for `scan` to report. */
  peekHeader(): Promise<Header | undefined> {
    return headerOf(this.job.aside, new DataSource(this.data)).catch(() => undefined);
  }

  async scan(terms: Terms, onKey: (name: Hash, print: KeyPrint) => void): Promise<void> {
    this.onKey = onKey;
    Object.assign(this.prints, terms);
    const walk = await openWalk(this.job, new DataSource(this.data), this, { selection: this.selection });
    this.reader = walk.reader;
    await walk.toEnd();
  }

  /** KeyDB's member expiries come after their key has ended, so those of all keys are compared as one sum. */
  override aux(name: string, value: string): void {
    if (!isSubexpireAux(name) || this.job.options.ignoreExpiry) return;
    if (name === SUBEXPIRE_MEMBER) this.member = value;
    else {
      const { low, high } = this.name;
      const { number } = addText(new Hash(), `${low} ${high} ${value} ${this.member}`);
      this.others.set(SUBEXPIRES, String(BigInt(this.others.get(SUBEXPIRES) ?? 0) + BigInt(number)));
    }
  }

  override functionLibrary(code: string): void {
    this.others.set(`function ${libraryName(code) ?? ""}`, code);
  }

  override moduleAux({ name, version }: ModuleId, when: number, body: Buffer): void {
    const { low, high } = addBytes(addText(new Hash(), `${version}`), body);
    this.others.set(`module-aux ${name} ${when}`, `${low} ${high}`);
  }

  override endKey(key: Key): void {
    const { db, offset: start, endOffset: end } = key;
    const { low, high, extra } = this.prints;
    const expireAt = this.job.options.ignoreExpiry ? Number.NaN : Number(key.expireAt);
    const print = { db, start, end, type: KEY_TYPES.indexOf(key.type), low, high, extra, expireAt };
    this.onKey(key.hashInto(this.name), print);
  }

  /** Reads a key's record again, up to `end`. Yields after each stretch. */
  private *reread(reader: RdbReader, { start, db }: KeyPrint, end: number): Generator<void> {
    reader.resume({ offset: start, db, header: this.reader.header, templates: this.reader.context.templates });
    for (const chunk of chunksOf(this.data, start, end)) {
      reader.push(chunk);
      while (reader.read()) yield;
      yield;
    }
  }

  /** The name and the exact expiry of a key. */
  headOf(print: KeyPrint): Head {
    this.head = undefined;
    for (let size = 512; !this.head; size *= 16) {
      for (const _ of this.reread(this.headReader, print, Math.min(print.end, print.start + size)));
      if (size > print.end - print.start) break;
    }
    if (!this.head)
      throw new RdbError({ code: "changed", message: "the file changed while it was read", offset: print.start });
    return this.head;
  }

  async itemsOf(print: KeyPrint, onItem: OnItem): Promise<void> {
    this.prints.onItem = onItem;
    this.prints.listsSettings = print.extra !== 0;
    let steps = 0;
    for (const _ of this.reread(this.itemReader, print, print.end)) {
      if (steps++ > 0) await this.job.pause();
    }
  }
}
