/** The reader notices damage late. This finds where the chain of records really broke, and where it goes on. */

import type { Fault } from "../../core/faults/fault.js";
import { INTSET } from "../../formats/blob/blob-formats.js";
import { startsWithMagic, TYPE } from "../../formats/rdb/codes.js";
import { RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import { BLOB_VALUES, Elements, EXPIRING_FIELDS, hasNodes, isStream, type Run } from "../model/elements.js";
import { MODEL } from "../model/model.js";
import type { Records } from "../model/records.js";
import { findRestart, type Search } from "../model/restart.js";
import { BROKEN, believedAt, bestChainTo, type Units } from "../model/runs.js";
import { isBlob, stringEnd } from "../model/skim.js";
import type { Pause } from "../read-at.js";
import type { Finding } from "./inspector.js";
import { isUnchecked } from "./inspector.js";

export interface Break {
  /** How many of the recent records are whole. */
  believed: number;
  /** The first record that is not whole, and whether it is a key whose name is believed. */
  broken: Finding;
  named: boolean;
  restart: number | undefined;
  /** Whether the file is cut short, with no record after the break. */
  cut: boolean;
}

/** The reader finds a fault within this many records of the damage, so earlier records are safe to learn from. */
const MISREAD = 3;
/** A believable key is searched this far back from its end for records that it has run over. */
const OVERRUN_BYTES = 1 << 10;
/** If the file stops this close to the start of a record, the cut may be in the record's name. */
const LONGEST_HEAD_BYTES = 1 << 10;
const LARGEST_MISNAMED_KEY_BYTES = 1 << 10;
const SMALLEST_HIDING_RECORD_BYTES = 32;
const LARGEST_NODE_BYTES = 1 << 14;
const ZERO_SEARCH_BYTES = 1 << 10;
const QUICKLISTS: number[] = [TYPE.listQuicklist, TYPE.listQuicklist2];

/** The records around a fault, before the search for a restart. */
interface Scene {
  /** The record that the reader gave up in, and whether its name is believed. */
  failed: Finding;
  named: boolean;
  /** Whether the reader ran into the end of the file. */
  stops: boolean;
  /** The last plausible record, and the record after it. */
  last: Finding | undefined;
  next: Finding;
}

/** `failed` is the record that the reader gave up in, and `recent` are the records just before it. */
export async function judgeBreak(
  records: Records,
  recent: Finding[],
  failed: Finding,
  fault: Fault,
  pause: Pause,
): Promise<Break> {
  for (const { start, flaws } of recent.slice(0, -MISREAD)) if (!flaws) records.learn(start);
  const named = isNamed(records, failed);
  const plausible = named ? recent.length : countPlausible(records, recent);
  const stops = fault.code === "truncated";
  const scene = { failed, named, stops, last: recent[plausible - 1], next: recent[plausible] ?? failed };

  const restart = await findRestart(records, beginSearch(records, scene), pause);
  records.endSearch();

  const cut = stops && restart === undefined;
  const mayBeCutInName = cut && records.pages.size - failed.start < LONGEST_HEAD_BYTES;
  const believed = mayBeCutInName ? recent.length : plausible - Number(isLastBroken(records, scene, restart));
  const broken = recent[believed] ?? failed;
  const hasName = isNamed(records, broken) || (cut && broken === failed && failed.nameOffset >= 0);
  return withUnchecked(records, recent, { believed, broken, named: hasName, restart, cut });
}

/** Starts the break earlier, at a record that the damage may have reached and that only a server can check. */
function withUnchecked(records: Records, recent: Finding[], found: Break): Break {
  const broken = unvouched(records, recent.slice(0, found.believed), found).find(isUnchecked);
  return broken ? { ...found, believed: recent.indexOf(broken), broken, named: broken.nameOffset >= 0 } : found;
}

/** How many of the recent records give the highest sum of scores, less the last if the damage starts in its name. */
function countPlausible(records: Records, recent: Finding[]): number {
  let [count, best, sum] = [0, 0, 0];
  for (const [i, { start }] of recent.entries()) {
    sum += records.score(start);
    if (sum >= best) [count, best] = [i + 1, sum];
  }
  return count > 0 && isMisnamed(records, recent[count - 1]) ? count - 1 : count;
}

/** Tells the model what to rule out, and returns where to look for the next real record. */
function beginSearch(records: Records, { failed, named, stops, last, next }: Scene): Search {
  const { size } = records.pages;
  // Even the last plausible key may have a damaged length, and have run over real records.
  const unsealed = last && last.nameOffset >= 0 && !isSealed(last) ? last : undefined;
  const key = named ? failed : unsealed;
  const sound = key && firstRun(records, key.start, size);
  // A cut file can end like a footer by chance. So if the last key reads well up to the end, no footer is accepted.
  const readsToEnd = stops && named && !failed.flaws && (!sound || sound.end > size - 9);
  records.beginSearch(failed.start, (key ?? failed).start, readsToEnd ? Infinity : failed.start + 1);
  const skipsElements = sound && sound.units >= MODEL.MANY_ELEMENTS && key.byte !== EXPIRING_FIELDS.type;
  const from = skipsElements ? sound.last : (lastSoundNode(records, key) ?? unsealed?.nameOffset ?? next.start);
  const floor = named ? Math.max(failed.start, statedEnd(records, failed)) : last?.byte === TYPE.string ? last.end : 0;
  return { from: from + 1, to: size, floor };
}

/** Whether the last plausible key is broken after all: records restart inside it, or its elements stop short. */
function isLastBroken(records: Records, { last, named }: Scene, restart = Infinity): boolean {
  if (!last || last.nameOffset < 0) return false;
  return restart < last.end || (!named && (!isWhole(records, last) || endsInsideBlob(records, last)));
}

/** Whether a string's length has run over sound bytes, and ends in the middle of another key's compressed blob. */
function endsInsideBlob({ pages }: Records, { byte, nameOffset, end }: Finding): boolean {
  if (byte !== TYPE.string) return false;
  for (let at = Math.max(nameOffset, end - LARGEST_NODE_BYTES); at < end; at++)
    if (pages.byte(at) === RDB_ENC_LZF && stringEnd(pages, at) > end && isBlob(pages, at)) return true;
  return false;
}

function isNamed(records: Records, { start, nameOffset }: Finding): boolean {
  const head = nameOffset >= 0 ? records.head(start) : undefined;
  if (!head || records.nameScore(head) < MODEL.UNLIKE) return false;
  return records.headScore(head) >= MODEL.NAMED || records.score(start) >= MODEL.VOUCHES;
}

/** Whether the damage starts in a key's name, and the bytes after the name only happened to read as a value. */
function isMisnamed(records: Records, { start, end, soundBlob }: Finding): boolean {
  const head = soundBlob || end - start > LARGEST_MISNAMED_KEY_BYTES ? undefined : records.head(start);
  if (!head) return false;
  return records.nameScore(head) < MODEL.UNLIKE || records.pages.afterZeros(head.valueAt - 1, end + 2) === end + 2;
}

/** Whether a key ends in a sound blob that has an end marker. Such a key is known to end where it should. */
function isSealed({ soundBlob, flaws, byte }: Finding): boolean {
  const format = BLOB_VALUES[byte]?.format;
  return soundBlob && !flaws && (format ? format !== INTSET : QUICKLISTS.includes(byte));
}

/** Whether a key's elements look real up to its end. Zeros and noise can use up its count without a fault. */
function isWhole(records: Records, { start, end, byte, flaws, warnings }: Finding): boolean {
  const layout = records.layouts[byte];
  if (flaws || (layout && isStream(layout) && warnings)) return false;
  return (firstRun(records, start, end)?.end ?? end) === end;
}

/**
 * Whether a key breaks a rule because its count was used up on bytes that are not its elements. A server can save a key
 * that breaks a rule, so without `knownDamage` only a run of zeros is taken as proof.
 */
export function isMiscounted(records: Records, { start, end }: Finding, knownDamage: boolean): boolean {
  const run = firstRun(records, start, end);
  if (!run || run.end === end || run.units < MODEL.FIRST_ELEMENTS) return false;
  return (
    knownDamage || records.pages.slice(run.end, Math.min(end, run.end + ZERO_SEARCH_BYTES)).includes(Buffer.alloc(64))
  );
}

/** A key's elements from its head on, for as long as they look alike. Undefined unless it has plain elements. */
function firstRun(records: Records, start: number, to: number): Run | undefined {
  const body = records.body(start);
  if (!body || hasNodes(body.layout)) return undefined;
  return new Elements(records.pages, body.layout).follow(body.unitsAt, to, body.declared);
}

/** Where the last of a key's unbroken nodes starts. Undefined unless the key has nodes, and the first is sound. */
function lastSoundNode(records: Records, key: Finding | undefined): number | undefined {
  const body = key && records.body(key.start);
  if (!body || !hasNodes(body.layout)) return undefined;
  const run = new Elements(records.pages, body.layout).follow(body.unitsAt, records.pages.size, body.declared);
  return run.score >= MODEL.PROOF ? run.last : undefined;
}

/** If a broken string holds a dump, or its length leads to real records, returns its last byte's offset; else 0. */
function statedEnd(records: Records, { start }: Finding): number {
  const { pages } = records;
  const head = records.head(start);
  if (head?.type !== TYPE.string) return 0;
  const end = stringEnd(pages, head.valueAt);
  const opening = pages.slice(head.valueAt, head.valueAt + 24).toString("latin1");
  const holdsDump = [...opening].some((_, i) => startsWithMagic(opening.slice(i)));
  return holdsDump || believedAt(records, end) >= 0 ? end - 1 : 0;
}

/** The last records before a break, after which too little follows to show that they end where they should. */
export function unvouched(records: Records, believed: Finding[], { broken, named, cut }: Break): Finding[] {
  if (cut) return [];
  const head = named ? records.head(broken.start) : undefined;
  let vouched = head ? Math.max(records.headScore(head), records.score(broken.start)) : 0;
  const doubted: Finding[] = [];
  for (const record of believed.toReversed()) {
    if (vouched >= MODEL.VOUCHES || isSealed(record)) break;
    doubted.unshift(record);
    vouched += Math.max(1, records.score(record.start));
  }
  return doubted;
}

/**
 * Whether a record covers a chain of real records. A length made of noise, or a count that missing bytes have made too
 * large, can end where a real record starts, or where the reader soon finds one. Then no fault gives the damage away.
 */
export function hidesRecords(records: Records, record: Finding): boolean {
  const { start, end, nameOffset, flaws, soundBlob, binary, byte } = record;
  if (!flaws && (soundBlob || (byte === TYPE.string && !binary))) return false;
  if (end - start < SMALLEST_HIDING_RECORD_BYTES) return false;
  return coversRecords(records, record, !flaws && nameOffset >= 0 && records.score(start) >= MODEL.NAMED);
}

/** The search of `hidesRecords`. It takes more evidence to overturn a record that is `believable` by itself. */
export function coversRecords(
  records: Records,
  { start, end, nameOffset }: Pick<Finding, "start" | "end" | "nameOffset">,
  believable: boolean,
): boolean {
  const from = Math.max(start, nameOffset, end - (believable ? OVERRUN_BYTES : MODEL.REACH)) + 1;
  const enough = (believable ? 2 : 1) * MODEL.ENOUGH;
  // A record that straddles the end adds no score. It only links the chain to the real records after it.
  const straddles = (at: number): boolean => records.end(at) > end;
  const covered: Units = {
    end(at) {
      const next = records.end(at);
      return next > end && next !== BROKEN && believedAt(records, next) >= 0 ? end : next;
    },
    score: (at) => (straddles(at) ? 0 : records.score(at)),
  };
  if (bestChainTo(covered, from, end).score < enough) return false;
  records.beginSearch(start, start, 0);
  const { score } = bestChainTo(covered, from, end);
  records.endSearch();
  return score >= enough;
}
