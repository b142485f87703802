/**
 * Java's serialised form cannot be read without the classes. Its names and strings can, as each has a length:
 *
 *   ac ed 00 05 | 74 0002 "hi"   is the string "hi"
 */
import { platform } from "../../core/platform.js";

const [TC_STRING, TC_LONGSTRING] = [0x74, 0x7c];

export const isJava = (bytes: Buffer): boolean => bytes.length > 4 && bytes.readUInt32BE(0) === 0xaced0005;

/** The names of classes and fields and the strings, in order. */
export function javaTexts(bytes: Buffer): string[] {
  const texts: string[] = [];
  const isText = (at: number, end: number): boolean => {
    for (let i = at; i < end; i++) if (bytes[i] < 0x09 || (bytes[i] > 0x0d && bytes[i] < 0x20)) return false;
    return platform.isUtf8(bytes.subarray(at, end));
  };
  // Each false length costs a scan of the bytes that it covers. This budget keeps the total linear.
  let effort = 64 * bytes.length;
  for (let at = 5; at + 2 < bytes.length && effort > 0; at++) {
    const long = bytes[at - 1] === TC_LONGSTRING && at + 8 < bytes.length && bytes.readUInt32BE(at) === 0;
    const start = at + (long ? 8 : 2);
    const length = long ? bytes.readUInt32BE(at + 4) : bytes.readUInt16BE(at);
    // Without a string's tag before it, only a name is believed.
    const tagged = long || bytes[at - 1] === TC_STRING;
    if (length < (tagged ? 1 : 2) || (!tagged && length > 255) || start + length > bytes.length) continue;
    effort -= length;
    const text = bytes.toString("utf8", start, start + length);
    // Java writes each half of a surrogate pair on its own, which is no UTF-8.
    const paired = tagged && bytes.subarray(start, start + length).includes(0xed) && !/[\0-\b]/.test(text);
    if (!paired && !(isText(start, start + length) && (tagged || /^[[\w$][\w$./;[]+$/.test(text)))) continue;
    texts.push(text);
    at = start + length - 1;
  }
  return texts;
}
