/** Saves the front of a blob whose string is cut short or does not expand, so that the reader cannot open it. */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { expandLzfFront } from "../../core/bytes/lzf.js";
import { asBuffer } from "../../core/bytes/text.js";
import type { Range } from "../../core/io/ranges.js";
import { RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import { writeLength } from "../../formats/rdb/write-primitives.js";
import { type BlobRepair, repairFront } from "../blobs/repair-blob.js";
import type { Packing } from "../model/elements.js";
import { BLOB_VALUES } from "../model/elements.js";
import type { Pages } from "../model/pages.js";
import type { Records } from "../model/records.js";
import { expands, lengthAt, lengthEnd, opensAsBlob, stringEnd } from "../model/skim.js";

/** A record or a node, with a sound blob in place of its torn one. The range is what it stands for in the input. */
export interface Torn extends Range {
  bytes: Buffer;
  repair: BlobRepair;
}

/** No more than this is read of a torn blob, as its stated length may itself be the damage. */
const LONGEST_FRONT_BYTES = 1 << 24;

/** `range` starts at a record or a node whose blob is the string at `blobAt`, and ends where the bytes give out. */
export function mendTorn(pages: Pages, range: Range, blobAt: number, { format, width }: Packing): Torn | undefined {
  if (!opensAsBlob(pages, blobAt)) return undefined;
  const end = Math.min(range.end, stringEnd(pages, blobAt), blobAt + LONGEST_FRONT_BYTES);
  const isCut = end === pages.size;
  const sizeAt = lengthEnd(pages, blobAt + 1);
  const front =
    pages.byte(blobAt) === RDB_ENC_LZF
      ? expandLzfFront(pages.slice(lengthEnd(pages, sizeAt), end), lengthAt(pages, sizeAt), isCut)
      : { bytes: pages.slice(lengthEnd(pages, blobAt), end), exact: isCut };
  const repair = repairFront(front, format, width);
  if (repair.outcome === "failed") return undefined;
  const out = new ByteWriter();
  out.copy(pages.slice(range.start, blobAt));
  writeLength(out, repair.bytes.length);
  out.copy(asBuffer(repair.bytes));
  return { start: range.start, end, bytes: out.contents(), repair };
}

/** Mends the key that opens `range`, if its value is one blob and that blob is torn. */
export function tornValue(records: Records, range: Range): Torn | undefined {
  const { pages } = records;
  const head = records.head(range.start);
  const packing = head && BLOB_VALUES[head.type];
  if (!packing) return undefined;
  const blobAt = head.valueAt + packing.lead;
  const opens = stringEnd(pages, blobAt) <= range.end && (pages.byte(blobAt) !== RDB_ENC_LZF || expands(pages, blobAt));
  return opens ? undefined : mendTorn(pages, range, blobAt, packing);
}
