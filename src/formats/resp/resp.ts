/**
 * A command in RESP: the number of arguments, then each with its length.
 *
 *   *2\r\n $3\r\nDEL\r\n $1\r\na\r\n
 */
import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { MAX_DIGITS, putInteger } from "../../core/bytes/decimal.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { viewOf } from "../../core/bytes/text.js";
import type { RandomAccess } from "../../core/io/random-access.js";

export type Argument = string | number | bigint | Buffer;

const CRLF = 0x0a0d;
const digits = new Uint8Array(2 * MAX_DIGITS);
const digitsView = viewOf(digits);

function writeLine(out: ByteWriter, marker: number, count: number): void {
  out.reserve(MAX_DIGITS);
  out.bytes[out.length] = marker;
  const end = putInteger(out.bytes, out.length + 1, count);
  out.view.setUint16(end, CRLF, true);
  out.length = end + 2;
}

export function writeArgumentCount(out: ByteWriter, count: number): void {
  writeLine(out, 0x2a, count);
}

/** The buffer of `source` needs `SLACK`. */
export function writeBulk(out: ByteWriter, source: DataView, start: number, end: number): void {
  writeLine(out, 0x24, end - start);
  out.copyWords(source, start, end);
  out.int(CRLF, 2);
}

export function writeEntryBulk(out: ByteWriter, entries: Entries, i: number): void {
  if (entries.kind[i] === BYTES) writeBulk(out, entries.view, entries.start[i], entries.end[i]);
  else writeBulk(out, digitsView, 0, entries.putNumber(i, digits, 0));
}

/** An argument that is a string must be ASCII. */
export function writeArgument(out: ByteWriter, argument: Argument): void {
  const value = Buffer.isBuffer(argument) ? argument : String(argument);
  writeLine(out, 0x24, value.length);
  if (typeof value === "string") out.ascii(value);
  else out.copy(value);
  out.int(CRLF, 2);
}

export function writeCommand(out: ByteWriter, ...command: Argument[]): void {
  writeArguments(out, command);
}

export function writeArguments(out: ByteWriter, command: Argument[]): void {
  writeArgumentCount(out, command.length);
  for (const argument of command) writeArgument(out, argument);
}

/** Reads back the commands that were written to `data`, in batches of about `size` bytes. */
export function* readCommands(data: RandomAccess, size: number): Generator<Buffer[][]> {
  for (let offset = 0, room = size; offset < data.size; ) {
    const bytes = data.read(offset, Buffer.allocUnsafe(Math.min(room, data.size - offset)));
    const commands: Buffer[][] = [];
    let at = 0;
    const line = (): number => {
      const end = bytes.indexOf(0x0d, at);
      const count = end < 0 ? Infinity : Number(bytes.toString("latin1", at + 1, end));
      at = end < 0 ? Infinity : end + 2;
      return count;
    };
    while (at < bytes.length) {
      const start = at;
      const command: Buffer[] = [];
      for (let left = line(); left > 0 && at <= bytes.length; left--) {
        const length = line();
        command.push(bytes.subarray(at, at + length));
        at += length + 2;
      }
      if (at > bytes.length) break;
      commands.push(command);
      offset += at - start;
    }
    room = commands.length > 0 ? size : room * 4;
    if (commands.length > 0) yield commands;
  }
}
