/**
 * Redis strings as JSON text. Valid UTF-8 stands for itself. Other bytes, and text that starts with the
 * marker, are the marker and their base64:
 *
 *   68 69  ->  "hi"          ff  ->  "$base64:/w=="
 */

import { invalid, quote } from "../faults/fault.js";
import { platform } from "../platform.js";

export const BASE64_MARKER = "$base64:";

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function hasMarker(bytes: Buffer, start: number, end: number): boolean {
  return (
    bytes[start] === 0x24 &&
    end - start >= BASE64_MARKER.length &&
    bytes.toString("latin1", start, start + BASE64_MARKER.length) === BASE64_MARKER
  );
}

/** The buffer needs four bytes after `end`. */
export function isAscii(view: DataView, start: number, end: number): boolean {
  let marks = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) marks |= view.getInt32(at, true);
  return ((marks | (view.getInt32(at, true) & ~(-1 << ((end - at) * 8)))) & 0x80808080) === 0;
}

export function needsBase64(bytes: Buffer): boolean {
  return hasMarker(bytes, 0, bytes.length) || !platform.isUtf8(bytes);
}

/** The text that stands for these bytes in a record. */
export function toText(bytes: Uint8Array): string {
  const buffer = asBuffer(bytes);
  try {
    return needsBase64(buffer) ? BASE64_MARKER + buffer.toString("base64") : buffer.toString("utf8");
  } catch {
    const advice = "The commands export, build and convert take such a value in pieces";
    throw invalid(`${buffer.length} bytes are too many for one JavaScript string. ${advice}`, "limit");
  }
}

export const loneSurrogate = (text: string): Error =>
  invalid(`${quote(text)} has a lone surrogate, which is no character; write raw bytes as $base64:…`);

/** The bytes that a record's text stands for. Throws `RdbError` for bad base64 or a lone surrogate. */
export function toBuffer(text: string): Buffer {
  if (!text.startsWith(BASE64_MARKER)) {
    if (text.isWellFormed()) return Buffer.from(text, "utf8");
    throw loneSurrogate(text);
  }
  const digits = text.slice(BASE64_MARKER.length);
  const bytes = Buffer.from(digits, "base64");
  // Node skips characters that are no base64. Only encoding the result again shows whether it skipped any.
  if (bytes.toString("base64") === digits) return bytes;
  throw invalid(`${quote(text)} is not valid base64 (A-Z a-z 0-9 + /, padded with =)`);
}

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", a: "\x07", b: "\b" };

/** Undoes the escapes of Redis's `"\x0a…"` form. `text` is without the quotes, and has a character for each byte. */
export function unescapeQuoted(text: string): Buffer {
  const plain = text.replace(/\\(?:x([0-9a-fA-F]{2})|(.))/gs, (_, hex: string | undefined, other: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[other] ?? other),
  );
  return Buffer.from(plain, "latin1");
}

/** Whether a range is UTF-8 with no control characters except tab, CR and LF. */
export function isText(bytes: Buffer, start: number, end: number): boolean {
  let ascii = true;
  for (let i = start; i < end; i++) {
    const byte = bytes[i];
    if (byte >= 0x80) ascii = false;
    else if (byte < 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) return false;
  }
  return ascii || platform.isUtf8(bytes.subarray(start, end));
}
