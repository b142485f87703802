/**
 * A worker sees only some of the records, so it notes what the rules between records are about, and the main thread
 * checks the notes in order. A note is five doubles and a name:
 *
 *   kind   record   line   db   length   name
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { viewOf } from "../../core/bytes/text.js";
import { RdbError } from "../../core/faults/fault.js";
import { Key } from "../../core/model/key.js";
import type { Sequence } from "../../formats/json/sequence.js";

const [HEADER, END, LIBRARY, KEY, FINISH] = [0, 1, 2, 3, 4];
const NO_NAME = Buffer.alloc(0);

export class SequenceLog implements Sequence {
  private readonly notes = new ByteWriter();

  constructor(private readonly place: () => { record: number; line: number }) {}

  private note(kind: number, db = 0, name: Buffer = NO_NAME, length = name.length): void {
    const { record, line } = this.place();
    for (const number of [kind, record, line, db, length]) this.notes.double(number);
    this.notes.copy(name, 0, length);
  }

  header(): void {
    this.note(HEADER);
  }

  end(): void {
    this.note(END);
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

  take(): Uint8Array {
    const notes = new Uint8Array(this.notes.contents());
    this.notes.clear();
    return notes;
  }
}

export function checkNotes(notes: Uint8Array, sequence: Sequence): void {
  const view = viewOf(notes);
  const key = new Key();
  let at = 0;
  const next = (): number => {
    at += 8;
    return view.getFloat64(at - 8, true);
  };
  while (at < notes.length) {
    const [kind, record, line, db, length] = [next(), next(), next(), next(), next()];
    key.db = db;
    key.name.clear().copy(notes, at, at + length);
    at += length;
    try {
      if (kind === KEY) sequence.key(key, record, line);
      else if (kind === LIBRARY) sequence.library(key.name.contents().toString());
      else if (kind === HEADER) sequence.header();
      else if (kind === END) sequence.end();
      else sequence.finish();
    } catch (error) {
      if (!(error instanceof RdbError)) throw error;
      const fault = kind === FINISH ? { ...error.fault, line } : { ...error.fault, line, record };
      throw new RdbError(kind === KEY ? key.blame(fault) : fault);
    }
  }
}
