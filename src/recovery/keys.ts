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

/** Visits each key that a salvage copies as it is, with the end of its record. `within` must start at a record. */
export async function eachSoundKey(
  { data, survey }: Surveyed,
  visit: (key: Key, end: number) => void,
  pause: Pause,
  within: Range & { db: number } = { start: survey.header.version > 0 ? MAGIC_SIZE : 0, end: survey.recordsEnd, db: 0 },
): Promise<void> {
  const { excisions } = survey.ledger;
  const { header } = survey.model();
  let key: Key | undefined;
  const onRecord = (_byte: number, _start: number, end: number): void => {
    if (key) visit(key, end);
    key = undefined;
  };
  const heads = new HeadsOnly((each) => {
    key = each;
  });
  const reader = new RdbReader(heads, { recordsOnly: true, onFlaw() {}, onRecord });
  let { start, db } = within;
  for (let i = firstEndingAfter(excisions, start); start < within.end; i++) {
    key = undefined;
    reader.resume({ offset: start, db, header, templates: survey.templates });
    for (const chunk of chunksOf(data, start, Math.min(within.end, excisions[i]?.start ?? Infinity))) {
      reader.tryChunk(chunk);
      if (chunk.length > 1 << 16) await pause(reader.boundary);
    }
    start = excisions[i]?.end ?? within.end;
    db = excisions[i]?.dbAfter ?? db;
  }
}
