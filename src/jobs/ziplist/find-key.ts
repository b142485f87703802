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
import type { Excision } from "../../recovery/reading/ledger.js";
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
  const endOf = damagedEnds(data, found);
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
      const damaged = ledger.damaged.find((each) => each.nameOffset === nameOffset);
      const end = damaged ? endOf(damaged, nameAt(data, nameOffset)) : data.size;
      const start = readAt(data, nameOffset, (cursor) => {
        cursor.skipString();
        return cursor.offset;
      });
      const value = new BlobValue(withoutName(data, nameOffset, { start, end }), { header, templates });
      return { db: inDb, value, origin: start - 1 };
    });
}

/** How far a damaged key is read past its last fault, if the survey has ended the key before that fault. */
const PAST_LAST_FAULT = 1 << 16;

/** Where to stop reading a damaged key, so that a damaged length does not lead on through the keys that follow. */
function damagedEnds(data: RandomAccess, { ledger }: Survey): (key: Excision, name: string) => number {
  const lastFaults = new Map(ledger.faults.map(({ db, key, offset }) => [`${db} ${key}`, offset]));
  return ({ kind, db, end }, name) => {
    const last = lastFaults.get(`${db} ${name}`) ?? 0;
    return kind === "partial" && last > end ? Math.min(data.size, last + PAST_LAST_FAULT) : end;
  };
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

export function brokenBlobKeys(data: RandomAccess, found: Survey, most: number): BrokenKey[] {
  const { ledger, header } = found;
  const endOf = damagedEnds(data, found);
  const { rows } = dialectOf(header);
  const keys: BrokenKey[] = [];
  for (const damaged of ledger.damaged) {
    const { kind, start, db, nameOffset } = damaged;
    if (keys.length === most) break;
    if ((kind !== "mend" && kind !== "partial") || nameOffset < 0) continue;
    const [rdbType] = data.read(nameOffset - 1, Buffer.alloc(1));
    if (!isStoredInBlobs(rows[rdbType]?.encoding)) continue;
    const blobKind = rdbType <= TYPE.listQuicklist ? "ziplist" : "listpack";
    const key = nameAt(data, nameOffset);
    keys.push({ start, end: endOf(damaged, key), db, key, kind: blobKind });
  }
  return keys;
}

export function inspectCommand(file: string, { kind, db, key }: Omit<BrokenKey, keyof Range>): string {
  const words = [fileWord(file), nameWord(key)];
  const flags = [...(db === 0 ? [] : [`--db ${db}`]), ...(words.some((word) => /^'?-/.test(word)) ? ["--"] : [])];
  return ["rdbkit", kind, "inspect", ...flags, ...words].join(" ");
}
