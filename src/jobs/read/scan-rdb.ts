import { type Integer, MAX_DIGITS } from "../../core/bytes/decimal.js";
import { BYTES, type Entries, NONE } from "../../core/bytes/entries.js";
import type { Source } from "../../core/io/source.js";
import type { Header } from "../../core/model/header.js";
import type { Encoding, Key } from "../../core/model/key.js";
import { idText, type StreamId } from "../../core/model/stream.js";
import type { KeyType } from "../../core/model/types.js";
import { DECODE, SKIP, Visitor } from "../../core/model/visitor.js";
import type { VisitOptions } from "../../run/options/types.js";
import { checkMembers, FUNCTION } from "../../run/options/values.js";
import { runJob } from "../../run/run-job.js";
import { walk } from "../../run/walk.js";

/** The options of `scanRdb`. */
export interface ScanOptions extends VisitOptions {}

/** A key, before its elements. */
export interface ScannedKey {
  /** The number of the database. */
  db: number;
  /** The name of the key. */
  key: Uint8Array;
  /** The type of the key. */
  type: KeyType;
  /** How the dump stores the value. */
  encoding: Encoding;
  /** Unix milliseconds; a bigint beyond 2^53. */
  expireAt: number | bigint | undefined;
  /** Where the key's record starts in the dump. */
  offset: number;
}

/** One element of a key. A string is one element. */
export interface ScannedElement {
  /** A string, a list item, a member, the value of a field, or the body of a module value. */
  value: Uint8Array;
  /** For a hash or a stream the field; for an array the digits of the index. */
  field?: Uint8Array;
  /** For a sorted set. */
  score?: number;
  /** For a stream, the ID of the entry that the field belongs to. */
  id?: string;
  /** The element's own expiry, in Unix milliseconds. */
  expireAt?: number | bigint;
}

/** Every method is optional, and is called synchronously. The bytes that a method gets are copies, free to keep. */
export interface ScanVisitor {
  /** Called once, before any key. */
  header?(header: {
    /** The file's magic word. */
    format: "redis" | "valkey";
    /** The RDB version. */
    version: number;
    /** The aux fields that open the file, such as `redis-ver`. */
    aux: Record<string, string>;
  }): void;
  /** Return false to skip the key's value. */
  key?(key: ScannedKey): unknown;
  /** Called for each element, in the order of the file. */
  element?(element: ScannedElement, key: ScannedKey): void;
  /** Called after the last element of a key that was not skipped. */
  keyEnd?(key: ScannedKey): void;
}

/** Walks a dump element by element, in memory that does not grow with a key. Resolves once the checksum has passed. */
export async function scanRdb(source: Source, visitor: ScanVisitor, options: ScanOptions = {}): Promise<void> {
  const check = (): void =>
    checkMembers("visitor", visitor, { header: FUNCTION, key: FUNCTION, element: FUNCTION, keyEnd: FUNCTION });
  await runJob({ job: "scan", as: "scanRdb", sources: [source], options, check }, (job) =>
    walk(job, source, new Scanner(visitor)),
  );
}

class Scanner extends Visitor {
  private key!: Key;
  private scanned!: ScannedKey;

  constructor(private readonly user: ScanVisitor) {
    super();
  }

  override header({ format, version, aux }: Header): void {
    this.user.header?.({ format, version, aux: Object.fromEntries(aux) });
  }

  override beginKey(key: Key): number {
    const { db, type, encoding = "raw", expireAt, offset } = key;
    this.key = key;
    this.scanned = { db, key: slice(key.name.bytes, 0, key.name.length), type, encoding, expireAt, offset };
    return this.user.key?.(this.scanned) === false ? SKIP : DECODE;
  }

  override elements(entries: Entries): void {
    if (!this.user.element) return;
    const { traits, width, expiring } = this.key;
    const { fieldAt, valueAt, scoreAt } = traits;
    for (let i = 0; i < entries.count; i += width) {
      const value = copy(entries, i + valueAt);
      const element: ScannedElement = fieldAt < 0 ? { value } : { field: copy(entries, i + fieldAt), value };
      if (scoreAt >= 0) element.score = entries.number[i + scoreAt];
      if (expiring && entries.kind[i + width - 1] !== NONE)
        element.expireAt = entries.integer(i + width - 1) as Integer;
      this.user.element(element, this.scanned);
    }
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    for (let i = 0; i < fields.count; i += 2) {
      this.user.element?.({ id: idText(id), field: copy(fields, i), value: copy(fields, i + 1) }, this.scanned);
    }
  }

  override moduleValue(body: Buffer): void {
    this.user.element?.({ value: new Uint8Array(body) }, this.scanned);
  }

  override endKey(): void {
    this.user.keyEnd?.(this.scanned);
  }
}

const digits = new Uint8Array(MAX_DIGITS);

function copy(entries: Entries, i: number): Uint8Array {
  if (entries.kind[i] === BYTES) return slice(entries.bytes, entries.start[i], entries.end[i]);
  return slice(digits, 0, entries.putNumber(i, digits, 0));
}

function slice(bytes: Uint8Array, start: number, end: number): Uint8Array {
  const size = end - start;
  // For a few bytes, making a view to copy from costs more than the copy.
  if (size > 64) return new Uint8Array(bytes.subarray(start, end));
  const own = new Uint8Array(size);
  for (let i = 0; i < size; i++) own[i] = bytes[start + i];
  return own;
}
