import { asBuffer, toText } from "../../core/bytes/text.js";
import type { JsonValue } from "../../core/model/records.js";
import { MAX_UNPACKED } from "../../formats/values/compression.js";
import { openValue, viewOfValue } from "../../formats/values/decode.js";
import { parseSize } from "../../run/options/parse.js";
import { BYTES, checkArgument, checkMembers, STRING_OR_NUMBER } from "../../run/options/values.js";

export interface DecodedValue {
  /** The outermost format of the bytes: the first of `formats`. */
  format: string;
  /** Each layer's format, from the outside in, such as `["gzip", "json"]`. */
  formats: string[];
  /** The decoded data. If that has no structure it is a string, with binary data as `$base64:…`. */
  value: JsonValue;
  /** The value as `rdbkit get` shows it, cut after about a million characters. */
  text: string;
  /** If the bytes are in a known format but could not be unpacked or decoded: the reason. */
  note?: string;
}

const MAX_TEXT = 1 << 20;

/** Unpacks and decodes the bytes of a string or an element. It builds plain data, and never runs code from them. */
export function decodeValue(bytes: Uint8Array, options: { maxUnpacked?: number | string } = {}): DecodedValue {
  checkArgument("bytes", bytes, BYTES);
  checkMembers("options", options, { maxUnpacked: STRING_OR_NUMBER });
  const opened = openValue(asBuffer(bytes), parseSize(options.maxUnpacked ?? MAX_UNPACKED));
  const { formats, json, note } = opened;
  let text = "";
  for (const piece of viewOfValue(opened)) {
    if (text.length > MAX_TEXT) {
      text += "…";
      break;
    }
    text += piece;
  }
  const value = json === undefined ? toText(opened.bytes) : JSON.parse(json);
  return { format: formats[0], formats, value, text, ...(note === undefined ? {} : { note }) };
}
