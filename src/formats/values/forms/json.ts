import { platform } from "../../../core/platform.js";
import { type FormReader, MALFORMED, TOO_DEEP } from "./form-reader.js";

/** Far more than any program writes, and few enough for a caller's `JSON.stringify`. */
const MAX_DEPTH = 1000;
/** About what `JSON.parse` takes for a container, and for an item or a name. */
const [CONTAINER_COST, ITEM_COST] = [96, 32];

export function isJson(bytes: Buffer): boolean {
  let at = 0;
  while (at < 63 && (bytes[at] === 0x20 || (bytes[at] >= 0x09 && bytes[at] <= 0x0d))) at++;
  return (bytes[at] === 0x22 || (bytes[at] | 0x20) === 0x7b) && platform.isUtf8(bytes);
}

/** The text itself, which keeps every digit. Its depth and its items are counted before it is parsed. */
export function checkedJson(reader: FormReader): string {
  const { bytes } = reader;
  let [depth, cost] = [0, 0];
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === 0x22) for (at++; at < bytes.length && bytes[at] !== 0x22; at++) at += bytes[at] === 0x5c ? 1 : 0;
    else if (byte === 0x2c || byte === 0x3a) cost += ITEM_COST;
    else if ((byte | 0x20) === 0x7d) depth--;
    else if ((byte | 0x20) === 0x7b) {
      cost += CONTAINER_COST;
      if (++depth > MAX_DEPTH) throw TOO_DEEP;
    }
  }
  if (depth !== 0) throw MALFORMED;
  reader.spend(cost);
  const json = bytes.toString();
  try {
    JSON.parse(json);
  } catch {
    throw MALFORMED;
  }
  reader.at = bytes.length;
  return json;
}
