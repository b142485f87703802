/**
 * Java's serialised form cannot be read without the classes. Its names and strings can, as each has a length:
 *
 *   ac ed 00 05 | 74 0002 "hi"   is the string "hi"
 */
import { type FormReader, ITEM_COST, looseUtf8 } from "./form-reader.js";

const [TC_STRING, TC_LONGSTRING] = [0x74, 0x7c];

export const isJava = (bytes: Buffer): boolean => bytes.length > 4 && bytes.readUInt32BE(0) === 0xaced0005;

/** The names of classes and fields and the strings, in order. */
export function javaTexts(reader: FormReader): string[] {
  const { bytes } = reader;
  const texts: string[] = [];
  let isOneString = false;
  // Each false length costs a scan of some of the bytes that it covers. This budget keeps the total linear.
  let effort = 16 * bytes.length + (1 << 20);
  const mayBeText = (at: number, end: number): boolean => {
    for (let i = at; i < end; i++, effort--)
      if (bytes[i] < 0x09 || (bytes[i] > 0x0d && bytes[i] < 0x20) || bytes[i] > 0xf4) return false;
    return true;
  };
  for (let at = 5; at + 2 <= bytes.length && effort > 0; at++) {
    const long = bytes[at - 1] === TC_LONGSTRING && at + 8 < bytes.length && bytes.readUInt32BE(at) === 0;
    const start = at + (long ? 8 : 2);
    const length = long ? bytes.readUInt32BE(at + 4) : bytes.readUInt16BE(at);
    // Without a string's tag before it, only a name is believed.
    const tagged = long || bytes[at - 1] === TC_STRING;
    const isAll = tagged && at === 5 && start + length === bytes.length;
    if (!isAll && (length < (tagged ? 1 : 2) || (!tagged && length > 255) || start + length > bytes.length)) continue;
    if (!isAll && !mayBeText(start, start + length)) continue;
    effort -= 64;
    const text = looseUtf8(bytes.subarray(start, start + length));
    if (text === undefined || !(tagged || /^[[\w$][\w$./;[]+$/.test(text))) continue;
    reader.spend(ITEM_COST);
    texts.push(text);
    isOneString = isAll;
    at = start + length - 1;
  }
  if (!isOneString) reader.notes.add("only names and strings are shown");
  reader.at = bytes.length;
  return texts;
}
