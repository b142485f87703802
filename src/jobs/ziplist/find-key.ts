/** Finds a key's value in a dump that may be damaged. */

import { Hash } from "../../core/bytes/hash.js";
import { toBuffer } from "../../core/bytes/text.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Range } from "../../core/io/ranges.js";
import { Key } from "../../core/model/key.js";
import type { BlobKind } from "../../formats/blob/layouts.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { nameAt, readAt } from "../../recovery/read-at.js";
import type { Survey } from "../../recovery/reading/findings.js";
import { fileWord, nameWord } from "../../run/shell.js";
import { BlobValue, isStoredInBlobs } from "./blob-value.js";

export interface FoundValue {
  db: number;
  value: BlobValue;
  /** Added to an offset in the value, this gives the offset in the dump. */
  origin: number;
}

/** Databases above this one are searched only if they are asked for. */
const HIGHEST_SEARCHED_DB = 1 << 16;

/** Every key with this name, in the file's order: in each database, and each repeat. */
export function findValues(data: RandomAccess, found: Survey, name: Buffer, db?: number): FoundValue[] {
  const { ledger, header, templates } = found;
  const key = new Key();
  key.name.copy(name);
  const hash = new Hash();
  const searched = Math.min(ledger.databases.highest, HIGHEST_SEARCHED_DB) + 1;
  const places = new Map<number, number>();
  for (const each of db === undefined ? [...Array(searched).keys(), ledger.databases.highest] : [db]) {
    key.db = each;
    places.set(ledger.names.placeOf(key.hashInto(hash)), each);
  }
  for (const each of ledger.damaged) if ((db ?? each.db) === each.db) places.set(each.nameOffset, each.db);
  return [...places]
    .filter(([nameOffset]) => nameOffset >= 0 && toBuffer(nameAt(data, nameOffset)).equals(name))
    .sort(([a], [b]) => a - b)
    .map(([nameOffset, inDb]) => {
      // A damaged length must not lead the reading on through the keys that follow.
      const end = ledger.damaged.find((each) => each.nameOffset === nameOffset)?.end ?? data.size;
      const start = readAt(data, nameOffset, (cursor) => {
        cursor.skipString();
        return cursor.offset;
      });
      const value = new BlobValue(withoutName(data, nameOffset, { start, end }), { header, templates });
      return { db: inDb, value, origin: start - 1 };
    });
}

/** The type byte before `nameOffset`, and then the range of the value. */
function withoutName(data: RandomAccess, nameOffset: number, { start, end }: Range): RandomAccess {
  const size = 1 + Math.max(0, end - start);
  const read = (position: number, into: Buffer): Buffer => {
    const part = data.read(start - 1 + position, into.subarray(0, Math.max(0, size - position)));
    if (position === 0) data.read(nameOffset - 1, part.subarray(0, 1));
    return part;
  };
  return { size, read, close() {} };
}

/** A damaged key whose blobs can be inspected. The range is that of its record. */
export interface BrokenKey extends Range {
  db: number;
  key: string;
  kind: BlobKind;
}

export function brokenBlobKeys(data: RandomAccess, { ledger, header }: Survey, most: number): BrokenKey[] {
  const { rows } = dialectOf(header);
  const keys: BrokenKey[] = [];
  for (const { kind, start, end, db, nameOffset } of ledger.damaged) {
    if (keys.length === most) break;
    if ((kind !== "mend" && kind !== "partial") || nameOffset < 0) continue;
    const [rdbType] = data.read(nameOffset - 1, Buffer.alloc(1));
    if (!isStoredInBlobs(rows[rdbType]?.encoding)) continue;
    const blobKind = rdbType <= TYPE.listQuicklist ? "ziplist" : "listpack";
    keys.push({ start, end, db, key: nameAt(data, nameOffset), kind: blobKind });
  }
  return keys;
}

export function inspectCommand(file: string, { kind, db, key }: Omit<BrokenKey, keyof Range>): string {
  const words = [fileWord(file), nameWord(key)];
  const flags = [...(db === 0 ? [] : [`--db ${db}`]), ...(words.some((word) => /^'?-/.test(word)) ? ["--"] : [])];
  return ["rdbkit", kind, "inspect", ...flags, ...words].join(" ");
}
