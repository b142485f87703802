/** The JSON text of one record, or of a part of it, which is written and then parsed. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { BASE64_MARKER, needsBase64 } from "../../core/bytes/text.js";
import { type Fault, RdbError } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import { entryText } from "./short-text.js";

/** V8's limit for a string. The parts of a record that are not parsed count too, which keeps it within the heap. */
const MAX_RECORD_SIZE = 2 ** 29 - 24;
/** The quotes and the comma that a string has in JSON. */
const PUNCTUATION = 3;

export class RecordText {
  readonly out = new ByteWriter(1 << 19, (bytes) => {
    this.count(bytes.length);
    this.parts.push(this.decoder.decode(bytes, { stream: true }));
  }).inKernel();
  /** What has outgrown `out`. A part may end inside a character, which the decoder then holds back. */
  private readonly parts: string[] = [];
  private readonly decoder = new TextDecoder();
  private size = 0;
  private key: Key | undefined;

  /** `key` is blamed if the record grows too large. */
  begin(key?: Key): void {
    this.size = 0;
    this.key = key;
  }

  get isEmpty(): boolean {
    return this.out.length === 0 && this.parts.length === 0;
  }

  /** Parses and drops all that was written. */
  parse<T>(): T {
    const { out, parts } = this;
    if (parts.length > 0) {
      out.flush();
      return JSON.parse(parts.splice(0).join(""));
    }
    const { length } = out;
    this.count(length);
    return JSON.parse(out.clear().bytes.toString("utf8", 0, length));
  }

  /** What parsing an entry's JSON would give, unless it is a finite score. */
  stringOf(entries: Entries, i: number): string {
    // The size is counted first, as a string past the limit cannot be made.
    const size = entries.kind[i] === BYTES ? entries.end[i] - entries.start[i] : 1;
    const swells = size > MAX_RECORD_SIZE / 2 && needsBase64(entries.buffer(i));
    this.count(swells ? BASE64_MARKER.length + 4 * Math.ceil(size / 3) : PUNCTUATION + size);
    return entryText(entries, i);
  }

  count(size: number): void {
    this.size += size;
    if (this.size > MAX_RECORD_SIZE) this.refuse();
  }

  private refuse(): never {
    const message =
      "the record has over 512 MiB, which is too large to hold whole. Use scanRdb, or filter this key out";
    const fault: Fault = { code: "limit", message, offset: this.key?.offset ?? 0 };
    throw new RdbError(this.key?.blame(fault) ?? fault);
  }
}
