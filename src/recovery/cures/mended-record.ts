/** Finds the changes of one byte that make a short broken stretch read as sound records up to just its end. */

import type { Surveyed } from "../keys.js";
import { Inspector } from "../reading/inspector.js";
import type { Excision } from "../reading/ledger.js";
import type { Burst } from "./locate.js";

const LONGEST_STRETCH = 1 << 14;
/** A length or a type stands within this many bytes of a record's start, of its value's, or of the fault. */
const NEAR = 10;
/** More changes than this do not locate anything. */
const MOST_FITTING = 64;

export function findMendingBytes({ data, survey }: Surveyed, excision: Excision): Burst[] {
  const { ledger, templates } = survey;
  const records = survey.model();
  // The key before the fault may be the one with the wrong length.
  const start = ledger.doubts.find(({ end }) => end === excision.start)?.start ?? excision.start;
  const { end } = excision;
  if (end - start > LONGEST_STRETCH || end === data.size) return [];
  const bytes = records.pages.slice(start, end);
  const heads = [start, excision.start].flatMap((at) => [at + NEAR, records.head(at)?.valueAt ?? at]);
  const faults = ledger.faults.map(({ offset }) => offset).filter((offset) => offset >= start && offset <= end);
  const marks = [...heads, ...faults.slice(0, 2)];

  let flawless = true;
  const onFinding = ({ flaws }: { flaws: unknown }): void => {
    flawless &&= !flaws;
  };
  const inspector = new Inspector({ size: end, recordsOnly: true, onFinding });
  const { reader } = inspector;
  const fitting: Burst[] = [];
  for (let offset = start; offset < end && fitting.length <= MOST_FITTING; offset++) {
    if (!marks.some((mark) => Math.abs(mark - offset) <= NEAR)) continue;
    for (let mask = 1; mask < 256; mask++) {
      bytes[offset - start] ^= mask;
      flawless = true;
      inspector.forget();
      reader.resume({
        offset: Math.max(1, start),
        db: excision.db,
        header: records.header,
        templates: new Map(templates),
      });
      if (!reader.tryChunk(bytes) && flawless && reader.boundary === end) fitting.push({ offset, xor: [mask] });
      bytes[offset - start] ^= mask;
    }
  }
  return fitting.length > MOST_FITTING ? [] : fitting;
}
