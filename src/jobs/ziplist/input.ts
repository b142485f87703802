/** The ziplists in what a user hands to `rdbkit ziplist`. */

import { type Fault, invalid, RdbError } from "../../core/faults/fault.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { cursorOver, Damage, SHORT } from "../../formats/rdb/cursor.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { PAYLOAD_FOOTER_SIZE, payloadFault, payloadShapes, payloadVersion } from "../../formats/rdb/payload.js";
import { validateZiplist, ZIPLIST_HEADER_SIZE } from "../../formats/ziplist/decode.js";
import { MAX_WHOLE_INPUT } from "../../run/sources/rereadable.js";
import { unpaste } from "./pasted.js";

export type ZiplistType = "list" | "hash" | "zset";

export interface BlobInput {
  /** Holds one ziplist, unless the input is the payload of a quicklist. */
  ziplists: Buffer[];
  /** Set for a DUMP payload. */
  payload?: { bytes: Buffer; type: ZiplistType; version: number; checksumFault: Fault | undefined };
}

export const ZIPLIST_TYPES: Record<number, ZiplistType> = {
  [TYPE.listZiplist]: "list",
  [TYPE.listQuicklist]: "list",
  [TYPE.zsetZiplist]: "zset",
  [TYPE.hashZiplist]: "hash",
};

export function parseBlobInput(input: Buffer): BlobInput {
  const bytes = unpaste(input);
  if (validateZiplist(bytes).length === 0) return { ziplists: [bytes] };
  const shapes = payloadShapes(bytes);
  const sound = shapes.find((shape) => !payloadFault(shape));
  if (sound && !ZIPLIST_TYPES[sound[0]]) {
    const row = dialectOf({ format: "redis", version: 0, aux: new Map() }).rows[sound[0]];
    const what = row ? `a ${row.traits.type} encoded as ${row.encoding}` : `type ${sound[0]}`;
    throw invalid(
      `this DUMP payload holds ${what}, not a ziplist. Only servers up to 6.2 use those, for lists and small hashes and sorted sets`,
      "unsupported",
    );
  }
  for (const shape of sound ? [sound] : shapes) {
    const ziplists = unwrap(shape);
    if (!Array.isArray(ziplists)) {
      if (sound) throw new RdbError(ziplists);
      continue;
    }
    const [type, version] = [ZIPLIST_TYPES[shape[0]], payloadVersion(shape)];
    return { ziplists, payload: { bytes: shape, type, version, checksumFault: payloadFault(shape) } };
  }
  return { ziplists: [bytes] };
}

function unwrap(payload: Buffer): Buffer[] | Fault {
  const malformed: Fault = { code: "length", message: "the payload's value does not end at its footer", offset: 1 };
  const cursor = cursorOver(payload.subarray(0, -PAYLOAD_FOOTER_SIZE));
  const ziplists: Buffer[] = [];
  try {
    const type = cursor.byte();
    for (let left = type === TYPE.listQuicklist ? cursor.length() : 1; left > 0; left--) {
      ziplists.push(Buffer.from(cursor.buffer()));
      cursor.commit();
      if (cursor.expanded > MAX_WHOLE_INPUT)
        return { ...malformed, code: "limit", message: "the payload expands too far" };
    }
    const fits = cursor.pos === cursor.end && ziplists[0]?.length > ZIPLIST_HEADER_SIZE;
    return fits && ZIPLIST_TYPES[type] ? ziplists : malformed;
  } catch (error) {
    if (error instanceof Damage) return error.fault;
    if (error === SHORT) return malformed;
    throw error;
  }
}
