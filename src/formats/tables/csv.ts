/**
 * CSV as in RFC 4180, in UTF-8, with the `$base64:` rule for what is not text. An empty string is `""`, and a
 * column that does not apply is left blank.
 *
 *   0,user:1,hash,name,"Ada, Countess",,4102444800000,,
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Integer, MAX_DIGITS, putDouble } from "../../core/bytes/decimal.js";
import { BYTES, type Entries } from "../../core/bytes/entries.js";
import { BASE64_MARKER, hasMarker, needsBase64 } from "../../core/bytes/text.js";
import type { Key } from "../../core/model/key.js";
import { COLUMNS, type Row, RowSink } from "./rows.js";

export interface CsvOptions {
  /** Leaves a cell as it is even if a spreadsheet would run it as a formula. */
  rawCells?: boolean;
  /** The text goes to a terminal, so a cell with a control character is written as base64. */
  terminal?: boolean;
}

const COMMA = 0x2c;
const QUOTE = 0x22;
const BASE64_PIECE = 3 << 16;

const [NEEDS_QUOTES, NOT_ASCII, CONTROL] = [1, 2, 4];
const CLASSES = new Uint8Array(256).fill(NEEDS_QUOTES | CONTROL, 0, 0x20).fill(NOT_ASCII, 0x80);
// A semicolon separates cells in much of Europe.
for (const character of '",;') CLASSES[character.charCodeAt(0)] = NEEDS_QUOTES;

function isFormula(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  while (at < end && bytes[at] === 0x20) at++;
  const first = at < end ? bytes[at] : 0;
  if (first === 0x2d)
    return end - start > 64 || !/^-\d+(\.\d+)?(e[+-]?\d+)?$/i.test(bytes.toString("latin1", start, end));
  return first === 0x3d || first === 0x2b || first === 0x40 || first === 0x09 || first === 0x0d;
}

export function writeCell(out: ByteWriter, bytes: Buffer, start: number, end: number, options: CsvOptions): void {
  let classes = 0;
  for (let i = start; i < end; i++) classes |= CLASSES[bytes[i]];
  const cell = classes & (NOT_ASCII | CONTROL) ? bytes.subarray(start, end) : undefined;
  if (
    hasMarker(bytes, start, end) ||
    (cell && (needsBase64(cell) || (options.terminal && /\p{Cc}/u.test(cell.toString()))))
  ) {
    out.ascii(BASE64_MARKER);
    for (let at = start; at < end; at += BASE64_PIECE)
      out.utf8(bytes.toString("base64", at, Math.min(end, at + BASE64_PIECE)));
    return;
  }
  const guarded = !options.rawCells && isFormula(bytes, start, end);
  if (!(classes & NEEDS_QUOTES) && !guarded && start < end && bytes[start] !== 0x20 && bytes[end - 1] !== 0x20) {
    out.copy(bytes, start, end);
    return;
  }
  out.ascii(guarded ? `"'` : '"');
  let from = start;
  for (let i = start; i < end; i++) {
    if (bytes[i] !== QUOTE) continue;
    out.copy(bytes, from, i + 1);
    from = i;
  }
  out.copy(bytes, from, end);
  out.byte(QUOTE);
}

export function writeNumberCell(out: ByteWriter, value: Integer | undefined): void {
  out.byte(COMMA);
  if (value !== undefined) out.decimal(value);
}

export function writeKeyCells(out: ByteWriter, key: Key, options: CsvOptions): void {
  out.decimal(key.db);
  out.byte(COMMA);
  writeCell(out, key.name.bytes, 0, key.name.length, options);
  out.byte(COMMA);
  out.ascii(key.type);
}

export class CsvSink extends RowSink {
  readonly opening = `${COLUMNS.join(",")}\n`;
  private readonly keyCells = new ByteWriter();

  constructor(
    private readonly out: ByteWriter,
    private readonly options: CsvOptions,
  ) {
    super();
  }

  override beginKey(key: Key): number {
    writeKeyCells(this.keyCells.clear(), key, this.options);
    return super.beginKey(key);
  }

  protected row({ entries, field, index, value, score, fieldExpireAt, id }: Row): void {
    const { out, keyCells } = this;
    out.copyWords(keyCells.view, 0, keyCells.length);
    if (index >= 0) writeNumberCell(out, index);
    else this.cell(entries, field);
    this.cell(entries, value);
    out.byte(COMMA);
    if (score !== undefined) {
      out.reserve(MAX_DIGITS);
      out.length = putDouble(out.bytes, out.length, score);
    }
    writeNumberCell(out, this.key.expireAt);
    writeNumberCell(out, fieldExpireAt);
    out.byte(COMMA);
    if (id !== undefined) out.ascii(id);
    out.byte(0x0a);
  }

  private cell(entries: Entries, i: number): void {
    this.out.byte(COMMA);
    if (i < 0) return;
    if (entries.kind[i] === BYTES) writeCell(this.out, entries.bytes, entries.start[i], entries.end[i], this.options);
    else entries.copyTo(i, this.out);
  }

  override endKey(): void {
    super.endKey();
    this.out.seal();
  }
}
