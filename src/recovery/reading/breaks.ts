/** Where the chain of records really broke, which the reader notices only later, and where it goes on. */
import type { Fault } from "../../core/faults/fault.js";
import { startsWithMagic, TYPE } from "../../formats/rdb/codes.js";
import { Elements, EXPIRING_FIELDS, hasNodes, isStream, type Run } from "../model/elements.js";
import { MODEL } from "../model/model.js";
import type { Records } from "../model/records.js";
import { findRestart } from "../model/restart.js";
import { believedAt, bestChainTo } from "../model/runs.js";
import { stringEnd } from "../model/skim.js";
import type { Finding } from "./inspector.js";

export interface Break {
  /** How many of the recent records are whole. */
  believed: number;
  /** The record after those, and whether it is a key whose name is believed. */
  broken: Finding;
  named: boolean;
  restart: number | undefined;
  /** Whether the file just stops. */
  cut: boolean;
}

/** A fault comes within this many records of the damage, so those before are fit to learn from. */
const MISREAD = 3;
/** How far back from its end a believable key is searched for records that it has run over. */
const OVERRUN = 1 << 10;
const UNSEALED: number[] = [TYPE.setIntset, TYPE.streamListpacks, TYPE.streamListpacks2];

/** `failed` is the record that the reader gave up in, after `recent`. */
export async function judgeBreak(
  records: Records,
  recent: Finding[],
  failed: Finding,
  fault: Fault,
  onStep: (offset: number) => Promise<void>,
): Promise<Break> {
  for (const { start, flaws } of recent.slice(0, -MISREAD)) if (!flaws) records.learn(start);
  const named = isNamed(records, failed);
  let believed = named ? recent.length : bestPrefix(recent.map(({ start }) => records.score(start)));
  if (!named && believed > 0 && isMisnamed(records, recent[believed - 1])) believed--;
  const last = recent[believed - 1];
  const stops = fault.code === "truncated";
  const key = named ? failed : last && last.nameOffset >= 0 && !isSealed(last) ? last : undefined;
  const sound = key && firstRun(records, key.start, records.pages.size);
  // One cut in a hundred falls eight bytes after an FF.
  const readsToEnd = stops && named && !failed.flaws && (!sound || sound.end > records.pages.size - 9);
  records.beginSearch(failed.start, (key ?? failed).start, readsToEnd ? Infinity : failed.start + 1);
  // Even the last believed key may have a damaged length, and have run over real records.
  const mayOverrun = last && last.nameOffset >= 0 && !isSealed(last);
  let from = mayOverrun ? last.nameOffset : (recent[believed] ?? failed).start;
  if (sound && sound.units >= MODEL.LONG_RUN && key.byte !== EXPIRING_FIELDS.type) from = sound.last;
  const floor = named ? Math.max(failed.start, statedEnd(records, failed)) : last?.byte === TYPE.string ? last.end : 0;
  const restart = await findRestart(records, { from: from + 1, to: records.pages.size, floor }, onStep);
  records.endSearch();

  const cut = stops && restart === undefined;
  const mayBeCutInName = records.pages.size - failed.start < OVERRUN;
  if (cut && mayBeCutInName) believed = recent.length;
  else if (last && last.nameOffset >= 0 && (restart ?? Infinity) < last.end) believed--;
  else if (last && last.nameOffset >= 0 && !named && !isWhole(records, last)) believed--;
  const broken = recent[believed] ?? failed;
  const hasName = isNamed(records, broken) || (cut && broken === failed && failed.nameOffset >= 0);
  return { believed, broken, named: hasName, restart, cut };
}

/** The length of the first part that scores highest. */
function bestPrefix(scores: number[]): number {
  let [length, best, sum] = [0, 0, 0];
  for (const [i, score] of scores.entries()) {
    sum += score;
    if (sum >= best) [length, best] = [i + 1, sum];
  }
  return length;
}

function isNamed(records: Records, { start, nameOffset }: Finding): boolean {
  const head = nameOffset >= 0 ? records.head(start) : undefined;
  if (!head || records.nameScore(head) < MODEL.ODD / 2) return false;
  return records.headScore(head) >= MODEL.NAMED || records.score(start) >= MODEL.VOUCHES;
}

/** Whether the damage has started in a key's name, although the rest then happened to read as a value. */
function isMisnamed(records: Records, { start, end, soundBlob }: Finding): boolean {
  const head = soundBlob || end - start > OVERRUN ? undefined : records.head(start);
  if (!head) return false;
  return records.nameScore(head) < MODEL.ODD / 2 || records.pages.afterZeros(head.valueAt - 1, end + 2) === end + 2;
}

/** Whether a key ends in a blob that passed its checks and has an end marker, so that no damage has run out of it. */
function isSealed({ soundBlob, flaws, byte }: Finding): boolean {
  return soundBlob && !flaws && byte < TYPE.streamListpacks3 && !UNSEALED.includes(byte);
}

/** Zeros and noise use up a collection's count early, and the reader then finds the fault after its end. */
function isWhole(records: Records, { start, end, byte, flaws, warnings }: Finding): boolean {
  const layout = records.layouts[byte];
  if (flaws || (layout && isStream(layout) && warnings)) return false;
  return (firstRun(records, start, end)?.end ?? end) === end;
}

/**
 * Whether a key that breaks a rule does so because its count has been spent on other bytes than its elements. Without
 * `knownDamage` only zeros show that, since a server can save a key that breaks a rule.
 */
export function isMiscounted(records: Records, { start, end }: Finding, knownDamage: boolean): boolean {
  const run = firstRun(records, start, end);
  if (!run || run.end === end || run.units < MODEL.FIRST_ELEMENTS) return false;
  return knownDamage || records.pages.slice(run.end, Math.min(end, run.end + OVERRUN)).includes(Buffer.alloc(64));
}

/** The elements of a key that are alike from its head on. Undefined unless it has plain elements. */
function firstRun(records: Records, start: number, to: number): Run | undefined {
  const body = records.body(start);
  return body && !hasNodes(body.layout)
    ? new Elements(records.pages, body.layout).follow(body.unitsAt, to, body.declared)
    : undefined;
}

/** The end of a broken string, if what looks like records inside it can only be its content. */
function statedEnd(records: Records, { start }: Finding): number {
  const { pages } = records;
  const head = records.head(start);
  if (head?.type !== TYPE.string) return 0;
  const end = stringEnd(pages, head.valueAt);
  const opening = pages.slice(head.valueAt, head.valueAt + 24).toString("latin1");
  const holdsDump = [...opening].some((_, i) => startsWithMagic(opening.slice(i)));
  return holdsDump || believedAt(records, end) >= 0 ? end - 1 : 0;
}

/** The last of the believed keys, back to where enough has followed to show that they end where they should. */
export function unvouched(records: Records, believed: Finding[], { broken, named }: Break): Finding[] {
  const head = named ? records.head(broken.start) : undefined;
  let vouched = head ? Math.max(records.headScore(head), records.score(broken.start)) : 0;
  const doubted: Finding[] = [];
  for (const record of believed.toReversed()) {
    if (vouched >= MODEL.VOUCHES || isSealed(record)) break;
    if (record.nameOffset >= 0) doubted.unshift(record);
    vouched += Math.max(1, records.score(record.start));
  }
  return doubted;
}

/**
 * A length made of noise, or a count that missing bytes have made too large, can end exactly where a real record
 * starts, and then no fault follows to give it away. The real records that it covers lead there too.
 */
export function hidesRecords(records: Records, record: Finding): boolean {
  const { start, end, nameOffset, flaws, soundBlob, binary, byte } = record;
  if (!flaws && (soundBlob || (byte === TYPE.string && !binary))) return false;
  if (end - start < 2 * MODEL.POSITIONS) return false;
  const believable = !flaws && nameOffset >= 0 && records.score(start) >= MODEL.NAMED;
  const from = Math.max(start, nameOffset, end - (believable ? OVERRUN : MODEL.REACH)) + 1;
  const enough = (believable ? 2 : 1) * MODEL.ENOUGH;
  if (bestChainTo(records, from, end).score < enough) return false;
  records.beginSearch(start, start, 0);
  const { score } = bestChainTo(records, from, end);
  records.endSearch();
  return score >= enough;
}
