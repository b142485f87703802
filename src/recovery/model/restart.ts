/** Finds where records go on after damage. */

import { OPCODE, TYPE } from "../../formats/rdb/codes.js";
import { RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import type { Pause } from "../read-at.js";
import { ARRAY, Elements, EXPIRING_FIELDS, hasNodes } from "./elements.js";
import { MODEL } from "./model.js";
import { afterModuleItems } from "./module-items.js";
import type { Pages } from "./pages.js";
import type { Records } from "./records.js";
import { BROKEN, believedAt, bestChainTo, boundaries, type Chain } from "./runs.js";
import { isBlob, NOWHERE, stringEnd } from "./skim.js";

export interface Search {
  from: number;
  to: number;
  /** The bytes before this offset read well as part of an earlier record, so a run counts only if it gets past it. */
  floor: number;
}

const PAUSE_BYTES = 1 << 20;
/** A longer run of zeros is skipped in several steps, with a pause between them. */
const LONGEST_SKIP_BYTES = 1 << 28;
/** This many records at the start of a run may be false ones that happen to lead to the real ones. */
const MISLED = 3;
/** The most units of a run that are learnt from or compared. */
const SAMPLED_UNITS = 256;
/** How much of what precedes a key is tried as the end of a big key, and how large a false key can be. */
const TAIL_BYTES = 1 << 10;
const LARGEST_FALSE_KEY_BYTES = 1 << 9;

interface Rival {
  elements: Elements;
  /** The search for records resumes here. */
  end: number;
}

export async function findRestart(records: Records, search: Search, pause: Pause): Promise<number | undefined> {
  const { pages } = records;
  let { from } = search;
  let found: number | undefined;
  for (let at = from, pauseAt = at + PAUSE_BYTES; at < (found ?? search.to); at++) {
    if (at >= pauseAt) {
      await pause(at);
      pauseAt = at + PAUSE_BYTES;
    }
    const byte = pages.byte(at);
    if (byte === 0 && pages.byte(at + 1) === 0)
      at = Math.max(at, pages.afterZeros(at, Math.min(search.to, at + LONGEST_SKIP_BYTES)) - 2);
    const proven = afterProven(pages, at, Math.min(search.to, at + LONGEST_SKIP_BYTES));
    if (proven > at) {
      from = proven;
      at = proven - 1;
      continue;
    }
    if (!records.mayOpen(byte) || records.end(at) < 0) continue;
    if (believedAt(records, at) < 0 && !isLongRun(records, at)) continue;

    const run = boundaries(records, at, Infinity);
    const rival = asElements(records, run) ?? afterFields(records, run, from);
    if (rival?.elements.layout === EXPIRING_FIELDS) records.fields = rival.elements;
    const rivalEnd = rival?.end ?? NOWHERE;
    const resumeAt = Math.max(endBefore(records, at, search.floor), endOfInnerDump(records, run), rivalEnd);
    if (resumeAt > at) {
      from = resumeAt;
      at = resumeAt - 1;
      continue;
    }
    for (const start of run.slice(0, -1).slice(MISLED, SAMPLED_UNITS)) records.learn(start);
    const anchor = run.findLast((start, i) => i <= MISLED + 1 && start <= at + MODEL.REACH / 2) as number;
    const { start } = bestChainTo(records, Math.max(from, at - MODEL.REACH / 8), anchor);
    if (believedAt(records, start) < 0 && (start > at || believedAt(records, at) < 0)) continue;
    if (start <= at) return withoutFalseStart(records, start, search.from);
    // A false record led to `start`, and may have jumped over a real run. So search on, up to `start`.
    found = Math.min(found ?? start, start);
  }
  return found === undefined ? found : withoutFalseStart(records, found, search.from);
}

/** Steps over a compressed blob or a module's items at `at`. Their bytes are proven to be no records or elements. */
export function afterProven(pages: Pages, at: number, to: number): number {
  if (pages.byte(at) !== RDB_ENC_LZF) return afterModuleItems(pages, at, to);
  return isBlob(pages, at) ? stringEnd(pages, at) : at;
}

/** The end of a big key can pass for a small key. Skips the key at `start` if it is weak or reads as elements. */
function withoutFalseStart(records: Records, start: number, from: number): number {
  const { pages } = records;
  const [head, end] = [records.head(start), records.end(start)];
  if (!head || end === BROKEN || end - start > LARGEST_FALSE_KEY_BYTES || believedAt(records, end) < 0) return start;
  if (records.score(start) < MODEL.NAMED) return end;
  const readings = records.layouts.flatMap((layout) =>
    layout?.fields[0] === "string" && layout.type !== TYPE.list ? new Elements(pages, layout) : [],
  );
  const chainTo = (elements: Elements, at: number): Chain => bestChainTo(elements, Math.max(from, at - TAIL_BYTES), at);
  const covers = (elements: Elements): boolean => {
    const chain = chainTo(elements, end);
    if (chain.score < MODEL.ENOUGH) return false;
    const run = boundaries(elements, chain.start, end - chain.start).filter((at) => at < end);
    const before = run.filter((at) => at < start);
    for (const at of before) elements.learn(at);
    return (
      before.length >= MODEL.FIRST_ELEMENTS && run.slice(before.length).every((at) => elements.score(at) > MODEL.NAMED)
    );
  };
  // If the key is real, the elements before it end exactly where it starts.
  const isReal = readings.some((elements) => chainTo(elements, start).score >= MODEL.ENOUGH);
  return !isReal && readings.some(covers) ? end : start;
}

/** If the run breaks before `floor`, returns where to resume the search: in its last record, which may be false. */
function endBefore(records: Records, at: number, floor: number): number {
  let last = at;
  for (let end = records.end(at); end <= floor; end = records.end(at)) {
    if (end < 0) return last + 1;
    [last, at] = [at, end];
  }
  return NOWHERE;
}

function isLongRun(records: Records, at: number): boolean {
  const run = boundaries(records, at, MODEL.LONG_RUN);
  if (run.length <= MODEL.LONG_RUN) return false;
  // Bytes that repeat, as in a bitmap, can read as the same key for ever.
  const names = run.slice(0, -1).map((start) => {
    const head = records.head(start);
    return head ? records.pages.slice(head.nameAt, head.valueAt).toString("latin1") : start;
  });
  return new Set(names).size === names.length;
}

/** A value can hold a whole dump. If the run ends in a footer and records follow, returns where those start. */
function endOfInnerDump(records: Records, run: number[]): number {
  const end = run[run.length - 1];
  const closes = records.pages.byte(end) === OPCODE.eof && records.end(end) < 0;
  return closes && believedAt(records, end + 9) >= 0 ? end + 9 : NOWHERE;
}

/** Elements can look like a few keys. If the run breaks off but its bytes read on as elements, those win. */
function asElements(records: Records, run: number[]): Rival | undefined {
  const { pages } = records;
  const last = run[run.length - 1];
  const next = records.end(last);
  const heads = run.slice(0, SAMPLED_UNITS).flatMap((at) => records.head(at) ?? []);
  if ((next >= 0 && next !== BROKEN) || heads.some((head) => records.valueScore(head) >= MODEL.PROOF)) return undefined;
  // If the run ends in a big key that breaks off, the run reaches as far as that key's elements do.
  const body = next === BROKEN ? records.body(last) : undefined;
  const isKey = body && records.nameScore(body) > 0;
  const end = isKey ? new Elements(pages, body.layout).follow(body.unitsAt, pages.size, body.declared).end : last;
  for (const layout of records.layouts) {
    if (!layout || hasNodes(layout) || layout.type === TYPE.list || !records.admits(layout.type)) continue;
    for (const [i, head] of heads.slice(0, MISLED).entries()) {
      const elements = new Elements(pages, layout);
      const isFields = layout === EXPIRING_FIELDS;
      // What reads as a key's name would be an array's value, a member, or a field after its expiry.
      const start = layout === ARRAY ? head.valueAt : head.nameAt - Number(isFields);
      if (!goesFurther(elements, start, end, pages.size)) continue;
      if (!isFields || records.isField(elements, head))
        return { elements, end: isFields && i === 0 ? end : run[0] + 1 };
    }
  }
  return undefined;
}

/**
 * The last fields of a Redis 7.4 hash read as string keys, and lead into real keys without a break. The run is taken
 * for such fields if a field with an expiry stands before it.
 */
function afterFields(records: Records, run: number[], from: number): Rival | undefined {
  const { pages } = records;
  const plain = run.slice(0, MODEL.FIRST_ELEMENTS + 1).findIndex((at) => pages.byte(at) !== TYPE.string);
  if (records.fields || !records.layouts[EXPIRING_FIELDS.type] || !records.admits(EXPIRING_FIELDS.type) || plain >= 0)
    return undefined;
  const elements = new Elements(pages, EXPIRING_FIELDS);
  elements.follow(run[0], pages.size, MODEL.FIRST_ELEMENTS);
  const { start } = bestChainTo(elements, Math.max(from, run[0] - MODEL.REACH / 32), run[0]);
  // Skip the first field, which the damage may have reached. Skip those that also read as a key of one string or blob.
  const isExpiring = (at: number): boolean =>
    at < run[0] && records.end(at) !== elements.end(at) && elements.score(at) >= MODEL.CREDIBLE;
  const fields = boundaries(elements, start, SAMPLED_UNITS).slice(1);
  return fields.some(isExpiring) ? { elements, end: run[0] + 1 } : undefined;
}

/** Whether the elements from `start` go well beyond `reach`, and look alike on both sides of `reach`. */
function goesFurther(elements: Elements, start: number, reach: number, to: number): boolean {
  const disputed: number[] = [];
  let at = start;
  for (; at >= 0 && at <= reach; at = elements.end(at)) if (disputed.length < SAMPLED_UNITS) disputed.push(at);
  if (at < 0) return false;
  const beyond = elements.follow(at, to, 4 * MODEL.MANY_ELEMENTS);
  // A misread length can jump into any big key. So the element that crosses `reach` must be of a usual size.
  const usual = (beyond.end - beyond.start) / beyond.units;
  if (beyond.units < MODEL.FIRST_ELEMENTS || beyond.score < MODEL.ENOUGH || at - reach > MODEL.LONGER * usual)
    return false;
  const least = beyond.score / beyond.units / MODEL.WEAKER;
  return disputed.filter((each) => elements.score(each) > least).length >= 0.75 * disputed.length;
}
