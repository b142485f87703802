import { asBuffer, toText } from "../../core/bytes/text.js";
import type { JsonValue } from "../../core/model/records.js";
import { MAX_UNPACKED } from "../../formats/values/allowance.js";
import { type Content, openValue } from "../../formats/values/open.js";
import { viewOfValue } from "../../formats/values/view.js";
import { parseSize } from "../../run/options/parse.js";
import { BYTES, checkArgument, checkMembers, STRING_OR_NUMBER } from "../../run/options/values.js";

/** A value as `rdbkit get` decodes it. */
export interface DecodedValue {
  /** The outermost format of the bytes: the first of `formats`. */
  format: string;
  /** Each layer's format, from the outside in, such as `["gzip", "json"]`. */
  formats: string[];
  /** The decoded data. If that has no structure it is a string, with binary data as `$base64:…`. */
  value: JsonValue;
  /**
   * If the bytes open further than `formats` and `value` go, as zstd, base64 and Marshal do: all layers, and the data.
   */
  opened?: {
    /** Every layer's format, from the outside in. */
    formats: string[];
    /** The data inside them all. */
    value: JsonValue;
  };
  /** The value as `rdbkit get` shows it, cut after about a million characters. */
  text: string;
  /** What could not be unpacked, decoded or shown, and why. */
  note?: string;
}

const MAX_TEXT = 1 << 20;
const REORDERED = "an object lists keys that are integers first; `text` has the stored order";

const dataOf = ({ bytes, json }: Content): JsonValue => (json === undefined ? toText(bytes) : JSON.parse(json));

/** Unpacks and decodes the bytes of a string or an element. It builds plain data, and never runs code from them. */
export function decodeValue(
  bytes: Uint8Array,
  options: {
    /** The most that a value may expand to: 64 MiB by default. */
    maxUnpacked?: number | string;
  } = {},
): DecodedValue {
  checkArgument("bytes", bytes, BYTES);
  checkMembers("options", options, { maxUnpacked: STRING_OR_NUMBER });
  const { basic, opened, note, reordered } = openValue(asBuffer(bytes), parseSize(options.maxUnpacked ?? MAX_UNPACKED));
  let text = "";
  for (const piece of viewOfValue(opened ?? basic)) {
    if (text.length > MAX_TEXT) {
      text += "…";
      break;
    }
    text += piece;
  }
  const decoded: DecodedValue = { format: basic.formats[0], formats: basic.formats, value: dataOf(basic), text };
  if (opened) decoded.opened = { formats: opened.formats, value: dataOf(opened) };
  if (note || reordered) decoded.note = [note, reordered && REORDERED].filter(Boolean).join("; ");
  return decoded;
}
