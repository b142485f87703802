/** What a salvage writes in place of each range that it does not copy. */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Range } from "../../core/io/ranges.js";
import { writeText } from "../../formats/rdb/write-primitives.js";
import type { Surveyed } from "../keys.js";
import { ARRAY, EXPIRING_FIELDS, hasNodes } from "../model/elements.js";
import { lengthEnd } from "../model/skim.js";
import { nameAt, type Pause } from "../read-at.js";
import type { Excision } from "../reading/ledger.js";
import type { Assembly } from "./rebuild-key.js";
import { findRemains, unitsOf } from "./remains.js";
import type { Remnant } from "./remnant.js";

/** A big key that is put together from what is left of it. */
export interface PartialKey {
  remnant: Remnant;
  db: number;
  name: string;
  /** Whether the name is made up. */
  nameless: boolean;
  assembly: Assembly;
  /** Whether another file has added to it. */
  filled: boolean;
  /** Whether the other file may have brought back elements that were deleted on purpose. */
  mayRevive?: boolean;
}

/** A whole key of another file. */
export interface Borrowed extends Range {
  from: Surveyed;
  db: number;
  name: string;
}

/** A range that is not copied, and the keys that are written in its place. */
export interface DamageSite {
  excision: Excision;
  partials: PartialKey[];
  borrowed: Borrowed[];
  /** Whether the other file's version replaces the damaged key at the start of the excision. */
  replaced: boolean;
}

type LostRange = Range & { partial?: PartialKey };

export function emptySite(excision: Excision): DamageSite {
  return { excision, partials: [], borrowed: [], replaced: false };
}

/** With `wholeNodes`, a broken node is dropped and not mended, so that another file can supply it. */
export async function plan(input: Surveyed, wholeNodes: boolean, pause: Pause): Promise<DamageSite[]> {
  const { data, survey } = input;
  const { ledger } = survey;
  const flaws = wholeNodes && survey.checksum !== "good" ? ledger.faults.map(({ offset }) => offset) : [];
  const sites = ledger.excisions.map(emptySite);
  for (const site of sites) {
    const { excision } = site;
    const { kind, start, end } = excision;
    if (kind === "stale" || kind === "duplicate" || (kind === "mend" && survey.checksum === "good")) continue;
    const range = { excision, section: ledger.databases.at(start), cut: survey.cut && end === data.size, flaws };
    const remains = await findRemains(survey.model(), range, () => pause(start));
    // A key that was read to its end is mended blob by blob, unless some of its nodes were not found or were dropped. A
    // key with nothing left of its units gets no `PartialKey` either, and is mended in the same way.
    const [first] = remains;
    const isMended =
      kind === "mend" && !(first?.head && hasNodes(first.layout) && unitsOf(first.runs) < first.head.declared);
    if (!isMended)
      site.partials = remains
        .filter(({ runs, torn = [] }) => runs.length + torn.length > 0)
        .map((each) => partialOf(input, excision, each));
  }
  return sites;
}

function partialOf({ data, survey }: Surveyed, excision: Excision, remnant: Remnant): PartialKey {
  const { pages } = survey.model();
  const { head, layout, runs, state, torn = [] } = remnant;
  const name = head ? nameAt(data, excision.nameOffset) : `rdbkit:lost-name:${runs[0].start}`;
  const madeUp = new ByteWriter();
  madeUp.byte(layout.type);
  writeText(madeUp, name);
  const lostPrefix = layout === EXPIRING_FIELDS ? undefined : Buffer.alloc(0);
  const prefix = head ? pages.slice(head.valueAt, head.countAt) : lostPrefix;
  const origin = { data, prefix, borrowed: false };
  const assembly = {
    head: head ? pages.slice(head.start, head.valueAt) : madeUp.contents(),
    parts: [
      ...runs.map(({ start, end, units }) => ({ ...origin, start, end, units })),
      ...torn.map((node) => ({ ...origin, start: node.start, end: node.end, units: 1, torn: node })),
    ].sort((a, b) => a.start - b.start),
    afterCount: head
      ? pages.slice(lengthEnd(pages, head.countAt), head.unitsAt)
      : Buffer.alloc(Number(layout === ARRAY)),
    state: state?.state,
  };
  return { remnant, db: head ? excision.db : excision.dbAfter, name, nameless: !head, assembly, filled: false };
}

/** The parts of a site from which nothing was saved, each with the key that it lies in if that is known. */
export function lostRanges({ excision, partials }: DamageSite): LostRange[] {
  const lost: LostRange[] = [];
  let at = excision.start;
  let open: PartialKey | undefined;
  for (const partial of partials) {
    const { head, runs, state } = partial.remnant;
    if (head) [at, open] = [head.unitsAt, partial];
    for (const { start, end } of [...runs, ...(state?.ranges ?? [])]) {
      if (start > at) lost.push({ start: at, end: start, partial: open ?? partial });
      [at, open] = [end, partial];
    }
  }
  if (at < excision.end || partials.length === 0) lost.push({ start: at, end: excision.end, partial: open });
  return lost;
}

/** Whether whole records may be lost at a site. They are not if its damage lies between two parts of one key. */
export function mayHaveHeldRecords(site: DamageSite): boolean {
  const { excision, partials } = site;
  const staysInOwnKey =
    partials.length === 1 && partials[0].remnant.head && lostRanges(site).at(-1)?.end !== excision.end;
  return (excision.kind === "gap" || excision.kind === "partial") && !staysInOwnKey;
}
