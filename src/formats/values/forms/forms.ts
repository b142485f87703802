/**
 * The table of serialised forms. Nothing in a value is ever run. A new binary form also needs a test in
 * `wasm/noise.ts`.
 */
import type { Allowance } from "../allowance.js";
import { wordScore } from "../looks.js";
import { FormReader, MALFORMED, TOO_DEEP, TOO_LARGE } from "./form-reader.js";
import { countHyperLogLog, isHyperLogLog } from "./hyperloglog.js";
import { isJava, javaTexts } from "./java.js";
import { checkedJson, isJson } from "./json.js";
import { decodeMarshal, isMarshal } from "./marshal.js";
import { decodeMsgpack, isMsgpack } from "./msgpack.js";
import { decodePhp, isPhp } from "./php.js";
import { decodePickle, isPickle, mayBePickle } from "./pickle.js";
import { jsonOf } from "./plain-data.js";

interface Form {
  name: string;
  fits(bytes: Buffer): boolean;
  read(reader: FormReader): unknown;
  /** Other data seldom starts like this form. So a value that starts like it and does not decode gets a note. */
  marked?: true;
}

const FORMS: Form[] = [
  { name: "json", fits: isJson, read: checkedJson },
  { name: "hyperloglog", fits: isHyperLogLog, read: countHyperLogLog, marked: true },
  { name: "java", fits: isJava, read: javaTexts, marked: true },
  { name: "pickle", fits: isPickle, read: decodePickle, marked: true },
  { name: "pickle", fits: mayBePickle, read: decodePickle },
  { name: "php", fits: isPhp, read: decodePhp, marked: true },
  { name: "marshal", fits: isMarshal, read: decodeMarshal, marked: true },
  { name: "msgpack", fits: isMsgpack, read: decodeMsgpack },
];

/** A larger value is shown as text or as bytes. */
export const MAX_DECODED = 1 << 24;

export interface Decoded {
  name: string;
  /** For JSON this is the text. */
  data: unknown;
  reader: FormReader;
  /** False for MessagePack with few words in it. About one in 300 short random strings is such MessagePack. */
  sure: boolean;
}

function noteOn(error: unknown, name: string, marked?: boolean): string | undefined {
  if (error === TOO_LARGE || error === TOO_DEEP) return `may be ${name}, but ${(error as Error).message}`;
  if (error !== MALFORMED) throw error;
  return marked ? `starts like ${name}, but ${MALFORMED.message}` : undefined;
}

/** Decodes bytes that are exactly one value of some form. Otherwise it may return a note on why they were not. */
export function decodeForm(bytes: Buffer, allowance: Allowance): Decoded | string | undefined {
  let note: string | undefined;
  for (const { name, fits, read, marked } of FORMS) {
    if (!fits(bytes)) continue;
    const reader = new FormReader(bytes, allowance);
    try {
      if (bytes.length > MAX_DECODED) throw TOO_LARGE;
      const data = read(reader);
      if (reader.at < bytes.length) throw MALFORMED;
      return {
        name,
        data,
        reader,
        sure: name !== "msgpack" || wordScore(bytes, 3) >= 30 + Math.min(bytes.length, 200) / 2,
      };
    } catch (error) {
      const reason = noteOn(error, name, marked);
      note ??= reason;
      if (error !== MALFORMED) break;
    }
  }
  return note;
}

/** The JSON of decoded data, or a note on why it has none. */
export function jsonOfForm({ name, data, reader }: Decoded): { json: string; reordered?: boolean } | string {
  try {
    return name === "json" ? { json: data as string } : jsonOf(data, reader);
  } catch (error) {
    return noteOn(error, name, true) as string;
  }
}
