/**
 * Some rules span records, such as that no key comes twice, but a worker sees only some records. So it writes notes on
 * a shared page, and the main thread checks them in order. The page's first byte is 1 until it has been checked. Each
 * note is five doubles and a name:
 *
 *   kind   record   line   db   length   name
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { viewOf } from "../../core/bytes/text.js";
import { type Fault, RdbError } from "../../core/faults/fault.js";
import { Key } from "../../core/model/key.js";
import { platform } from "../../core/platform.js";
import type { Sequence } from "../../formats/json/sequence.js";

const [HEADER, END, LIBRARY, KEY, FINISH, WARNING] = [0, 1, 2, 3, 4, 5];
const [IN_USE, FIRST_NOTE] = [0, 1];
const NO_NAME = Buffer.alloc(0);

export class SequenceLog implements Sequence {
  private readonly notes = new ByteWriter();
  private readonly pages: Uint8Array[] = [];

  constructor(private readonly place: () => { record: number; line: number }) {}

  private note(kind: number, db = 0, name: Buffer = NO_NAME, length = name.length): void {
    const { record, line } = this.place();
    for (const number of [kind, record, line, db, length]) this.notes.double(number);
    this.notes.copy(name, 0, length);
  }

  header(): void {
    this.note(HEADER);
  }

  /** The stated number of keys takes the place of the database. */
  end(keys = 0): void {
    this.note(END, keys);
  }

  library(name: string): void {
    this.note(LIBRARY, 0, Buffer.from(name));
  }

  key({ db, name }: Key): void {
    this.note(KEY, db, name.bytes, name.length);
  }

  finish(): void {
    this.note(FINISH);
  }

  /** Warnings go through the log, so that none is given for a record that comes after a broken rule. */
  warn(warning: Fault): void {
    this.note(WARNING, 0, Buffer.from(JSON.stringify(warning)));
  }

  /** The notes so far, on a reused page. Copies would pile up, since the main thread seldom collects garbage. */
  take(): Uint8Array {
    const end = FIRST_NOTE + this.notes.length;
    let page = this.pages.find((each) => each.length >= end && Atomics.load(each, IN_USE) === 0);
    if (!page) {
      page = new Uint8Array(platform.shared(2 * end));
      this.pages.push(page);
    }
    page[IN_USE] = 1;
    page.set(this.notes.contents(), FIRST_NOTE);
    this.notes.clear();
    return page.subarray(0, end);
  }
}

export function checkNotes(notes: Uint8Array, sequence: Sequence, onWarning?: (warning: Fault) => void): void {
  const view = viewOf(notes);
  const key = new Key();
  let at = FIRST_NOTE;
  const next = (): number => {
    at += 8;
    return view.getFloat64(at - 8, true);
  };
  while (at < notes.length) {
    const [kind, record, line, db, length] = [next(), next(), next(), next(), next()];
    key.db = db;
    key.name.clear().copy(notes, at, at + length);
    at += length;
    if (kind === WARNING) onWarning?.(JSON.parse(key.name.contents().toString()));
    try {
      if (kind === KEY) sequence.key(key, record, line);
      else if (kind === LIBRARY) sequence.library(key.name.contents().toString());
      else if (kind === HEADER) sequence.header();
      else if (kind === END) sequence.end(db);
      else if (kind === FINISH) sequence.finish();
    } catch (error) {
      if (!(error instanceof RdbError)) throw error;
      const fault = kind === FINISH ? { ...error.fault, line } : { ...error.fault, line, record };
      throw new RdbError(kind === KEY ? key.blame(fault) : fault);
    }
  }
  Atomics.store(notes, IN_USE, 0);
}
