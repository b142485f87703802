import { chunksOf, type RandomAccess } from "../core/io/random-access.js";
import { firstEndingAfter, type Range } from "../core/io/ranges.js";
import type { Key } from "../core/model/key.js";
import { HeadsOnly } from "../core/model/visitor.js";
import { MAGIC_SIZE } from "../formats/rdb/codes.js";
import { RdbReader } from "../formats/rdb/reader.js";
import type { Pause } from "./read-at.js";
import type { Survey } from "./reading/findings.js";

/** A dump, and what a survey found in it. */
export interface Surveyed {
  data: RandomAccess;
  survey: Survey;
}

type KeyVisit = (key: Key, end: number, needsModule: boolean) => void;
type RecordRange = Range & { db: number };

/** Returns a function that visits each key of a range of whole records, with the end of the key's record. */
function keyReader({ data, survey }: Surveyed, visit: KeyVisit, pause: Pause): (range: RecordRange) => Promise<void> {
  const { header } = survey.model();
  let key: Key | undefined;
  // The reader has cleared the attributes of a key by the end of its record.
  let needsModule = false;
  const onRecord = (_byte: number, _start: number, end: number): void => {
    if (key) visit(key, end, needsModule);
    key = undefined;
  };
  const heads = new HeadsOnly((each) => {
    key = each;
    needsModule = each.modules !== undefined;
  });
  const reader = new RdbReader(heads, { recordsOnly: true, onFlaw() {}, onRecord });
  return async ({ start, end, db }) => {
    key = undefined;
    reader.resume({ offset: start, db, header, templates: survey.templates });
    for (const chunk of chunksOf(data, start, end)) {
      reader.tryChunk(chunk);
      if (chunk.length > 1 << 16) await pause(reader.boundary);
    }
  };
}

/** Visits each key of a range that starts at a record, whether or not a salvage copies it. */
export function eachKeyIn(input: Surveyed, range: RecordRange, visit: KeyVisit, pause: Pause): Promise<void> {
  return keyReader(input, visit, pause)(range);
}

/** Visits each key that a salvage copies as it is. `within` must start at a record. */
export async function eachSoundKey(
  input: Surveyed,
  visit: KeyVisit,
  pause: Pause,
  within: RecordRange = {
    start: input.survey.header.version > 0 ? MAGIC_SIZE : 0,
    end: input.survey.recordsEnd,
    db: 0,
  },
): Promise<void> {
  const { excisions } = input.survey.ledger;
  const read = keyReader(input, visit, pause);
  let { start, db } = within;
  for (let i = firstEndingAfter(excisions, start); start < within.end; i++) {
    await read({ start, end: Math.min(within.end, excisions[i]?.start ?? Infinity), db });
    start = excisions[i]?.end ?? within.end;
    db = excisions[i]?.dbAfter ?? db;
  }
}
