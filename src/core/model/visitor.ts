import type { Integer } from "../bytes/decimal.js";
import type { Entries } from "../bytes/entries.js";
import type { Header } from "./header.js";
import type { Key, ModuleId } from "./key.js";
import type { StreamId, StreamState } from "./stream.js";
import type { StreamBatch } from "./stream-batch.js";

export type BacklenForm = "wide" | "short";
/** What not all releases load: either form of a listpack's back-length, or a stream that misstates its length. */
export type Quirk = BacklenForm | "stream-length";

/** What `beginKey` wants of a value, as bits: nothing, its elements, its bytes as the dump has them. */
export const SKIP = 0;
export const DECODE = 1;
export const RAW = 2;

/**
 * What joins every source (a dump, JSON) to every sink. Calls come in the source's order, and none repeats.
 * Buffers and tables are valid only during the call.
 */
export class Visitor {
  /** Set to DECODE to get small string keys through `stringKeys` where that is quicker, or to SKIP to go without them. */
  wantsOfStringKeys: number | undefined = undefined;

  header(_header: Header): void {}
  aux(_name: string, _value: string): void {}
  functionLibrary(_code: string): void {}
  moduleAux(_module: ModuleId, _when: number, _body: Buffer): void {}

  /** Unless this returns SKIP, the value and `endKey` follow. */
  beginKey(_key: Key): number {
    return DECODE;
  }
  /** Some whole elements, `key.width` entries each. `blobSize` is 0 unless they are exactly one blob. */
  elements(_entries: Entries, _blobSize: number): void {}
  /** The current value is stored in a way that only some releases load, so its bytes should not be passed on. */
  quirk(_quirk: Quirk): void {}
  /** The start of a stream's node in a dump. */
  streamNode(_masterId: StreamId, _blobSize: number): void {}
  streamEntry(_id: StreamId, _fields: Entries): void {}
  /** Several entries, in order. A visitor overrides this only if it can do better than one by one. */
  streamEntries(batch: StreamBatch): void {
    for (let i = 0; i < batch.count; i++) this.streamEntry(batch.idOf(i), batch.fieldsOf(i));
  }
  streamState(_state: StreamState): void {}
  /** The index of an array's last insert, if it has had one. This call comes before the elements. */
  arrayInsertIndex(_index: Integer): void {}
  /** A module's value: its opcodes and their data, up to and with the closing one. */
  moduleValue(_body: Buffer): void {}
  raw(_bytes: Buffer, _start: number, _end: number): void {}
  endKey(_key: Key): void {}

  /**
   * Whole string keys, in place of their other calls. Each has five entries: its name, its value, and its `expireAt`,
   * `idle` and `freq` or NONE. The name's `number` is the index of the key's encoding. No string is over 22 KiB, and
   * the table and its bytes lie in the kernel's memory.
   */
  stringKeys(_db: number, _keys: Entries): void {}

  /** The source ended well, and its checksum has passed. */
  end(): void {}
}

/** A visitor that decodes every value and ignores it. */
export const NOBODY = new Visitor();

/** Skips every value, and passes the header and each key to the callbacks. */
export class HeadsOnly extends Visitor {
  constructor(
    private readonly onKey?: (key: Key) => void,
    private readonly onHeader?: (header: Header) => void,
  ) {
    super();
  }

  override header(header: Header): void {
    this.onHeader?.(header);
  }

  override beginKey(key: Key): number {
    this.onKey?.(key);
    return SKIP;
  }
}
