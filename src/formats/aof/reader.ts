/**
 * The commands of an append-only file: RESP arrays of bulk strings, and between them lines of annotation.
 *
 *   #TS:1700000000\r\n   *2\r\n $3\r\nDEL\r\n $1\r\na\r\n
 *
 * The reader takes chunks of any size, and reports where each argument is without keeping it. A server takes any two
 * bytes for a line end and any text for a number. This reader is strict, as only the framing can show damage.
 */
import { type Fault, hexByte, mismatch } from "../../core/faults/fault.js";

export interface CommandListener {
  argument?(index: number, start: number, length: number): void;
  /** Returning false stops the reader. */
  command(start: number, end: number, argc: number): unknown;
  annotation?(text: string): unknown;
}

const [MARKER, DIGITS, LINE_FEED, BODY_CR, BODY_LF, ANNOTATION] = [0, 1, 2, 3, 4, 5];
const [CR, LF, HASH, DOLLAR, STAR] = [0x0d, 0x0a, 0x23, 0x24, 0x2a];
/** A server reads no more of an annotation's line. */
const MAX_ANNOTATION = 1023;
const MAX_NUMBER = 2 ** 32;

export class CommandReader {
  /** The next byte that is needed. It lies past the last chunk while an argument is stepped over. */
  offset: number;
  /** The end of the last whole command or annotation. */
  boundary: number;
  /** Where the last `*` or `$` line began. */
  lineStart: number;
  fault: Fault | undefined;
  /** The current command's count of arguments, or 0 before that is read; and the index of its current argument. */
  argc = 0;
  index = 0;
  private state = MARKER;
  private number = 0;
  private digits = 0;
  private note = "";

  constructor(
    start: number,
    private readonly listener: CommandListener,
  ) {
    this.offset = this.boundary = this.lineStart = start;
  }

  /** Reads a chunk that starts at file offset `base`, at or before `offset`. Returns false after a fault or a stop. */
  push(chunk: Buffer, base: number): boolean {
    const { listener } = this;
    let { state, number, digits } = this;
    let at = this.offset - base;
    for (; at < chunk.length; at++) {
      const byte = chunk[at];
      if (state === DIGITS) {
        if (byte >= 0x30 && byte <= 0x39 && number < MAX_NUMBER && (number > 0 || digits === 0)) {
          number = number * 10 + byte - 0x30;
          digits++;
        } else if (byte === CR && digits > 0 && (number > 0 || this.argc > 0)) state = LINE_FEED;
        else return this.fail(base + at, "length", "a count or a length is no number", "a digit or CRLF", byte);
      } else if (state === MARKER) {
        this.lineStart = base + at;
        number = digits = 0;
        if (byte === (this.argc > 0 ? DOLLAR : STAR)) state = DIGITS;
        else if (this.argc > 0) return this.fail(base + at, "marker", "a command lacks an argument", "$", byte);
        else if (byte === HASH) state = ANNOTATION;
        else return this.fail(base + at, "marker", "no command starts here", "*", byte);
      } else if (state === ANNOTATION) {
        if (byte === LF) {
          const text = this.note.trimEnd();
          this.note = "";
          if (listener.annotation?.(text) === false) return false;
          this.boundary = base + at + 1;
          state = MARKER;
        } else if ((byte >= 0x20 || byte === CR) && byte < 0x7f && this.note.length < MAX_ANNOTATION) {
          this.note += String.fromCharCode(byte);
        } else return this.fail(base + at, "annotation", "an annotation is no line of text", "text", byte);
      } else if (state === BODY_CR) {
        if (byte !== CR) return this.fail(base + at, "length", "an argument does not end at its length", "CR", byte);
        state = BODY_LF;
      } else if (byte !== LF) return this.fail(base + at, "line-end", "a line does not end in CRLF", "LF", byte);
      else if (state === LINE_FEED && this.argc === 0) {
        this.argc = number;
        state = MARKER;
      } else if (state === LINE_FEED) {
        listener.argument?.(this.index, base + at + 1, number);
        at += number;
        state = BODY_CR;
      } else {
        state = MARKER;
        if (++this.index < this.argc) continue;
        const { argc } = this;
        this.argc = this.index = 0;
        if (listener.command(this.boundary, base + at + 1, argc) === false) return false;
        this.boundary = base + at + 1;
      }
    }
    this.offset = base + at;
    this.state = state;
    this.number = number;
    this.digits = digits;
    return true;
  }

  private fail(offset: number, field: string, message: string, expected: string, byte: number): false {
    this.fault = mismatch("aof", field, offset, message, expected, hexByte(byte));
    return false;
  }
}

/** The time of a `#TS` annotation, in Unix milliseconds. */
export function timeOf(annotation: string): number | undefined {
  return /^TS:\d{1,12}$/.test(annotation) ? Number(annotation.slice(3)) * 1000 : undefined;
}

export function argumentsOf(command: Buffer): Buffer[] {
  const all: Buffer[] = [];
  const argument = (_: number, start: number, length: number): void =>
    void all.push(command.subarray(start, start + length));
  new CommandReader(0, { argument, command: () => false }).push(command, 0);
  return all;
}
