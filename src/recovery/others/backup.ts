/**
 * Fills a salvage from an older backup. Two saves by one server process have their keys in nearly the same order. Take
 * a run of the backup's keys that the salvage lacks. If its two neighbours stand on the two sides of a hole in the
 * input, the run was lost; otherwise it was deleted. If the orders differ, lost and deleted keys look the same.
 */

import { Hash } from "../../core/bytes/hash.js";
import { type Fault, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { firstEndingAfter, type Range } from "../../core/io/ranges.js";
import type { Key } from "../../core/model/key.js";
import { eachSoundKey, type Surveyed } from "../keys.js";
import type { Pages } from "../model/pages.js";
import { opensAsText } from "../model/skim.js";
import type { Pause } from "../read-at.js";
import type { Move } from "../reading/databases.js";
import { type Borrowed, type DamageSite, emptySite, mayHaveHeldRecords } from "../salvage/plan.js";
import { fillElements } from "./big-key.js";
import type { Other } from "./others.js";

/** Keys that follow one another in the backup and that the salvage lacks. */
interface Absent extends Range {
  db: number;
  keys: number;
  /** Where the keys before and after them stand in the input. */
  before: number;
  after: number;
}

/** The files are in the same order if this share of neighbouring keys is. By chance the share is half. */
const SAME_ORDER = 0.9;
/** Fewer neighbours than this are in the same order by chance too often. */
const TELLING_PAIRS = 8;
/** A run of fewer keys than this matches the number that a database lacks by chance too often. */
const TELLING_KEYS = 8;
const TELLING_ZERO_BYTES = 16;
const MOST_TRIED_NAMES = 16;
const DATABASE_SAMPLE_BYTES = 1 << 17;

/** Adds to the sites what the other file has for them. Returns the warnings. */
export async function fillFrom(input: Surveyed, sites: DamageSite[], other: Other, pause: Pause): Promise<Fault[]> {
  const { ledger, recordsEnd } = input.survey;
  const { names, databases } = ledger;
  const damaged = await damagedKeys(input, sites, pause);
  const hash = new Hash();
  const absent: Absent[] = [];
  const partners: [DamageSite, Borrowed][] = [];
  let [before, pairs, ascending, shared] = [0, 0, 0, 0];
  let open: Absent | undefined;
  const visit = (key: Key, end: number): void => {
    const at = names.placeOf(key.hashInto(hash));
    if (at < 0) {
      if (!open) absent.push({ start: key.offset, end, db: key.db, keys: 0, before, after: Infinity });
      open = absent[absent.length - 1];
      open.end = end;
      open.keys++;
      return;
    }
    shared++;
    if (open) open.after = at;
    pairs += Number(before > 0);
    ascending += Number(before > 0 && at >= before);
    [before, open] = [at, undefined];
    const site = damaged.get(at);
    if (site) partners.push([site, borrowed(other, key, end)]);
  };
  await eachSoundKey(other, visit, pause);
  for (const [site, partner] of partners) useForOwnKey(input, sites, site, partner);

  const holes = sites.flatMap((site) => holeOf(site) ?? []);
  const holeFor = ({ before, after }: Absent): DamageSite | undefined => {
    const hole = holes[firstEndingAfter(holes, before)];
    return hole && hole.start <= after ? hole.site : undefined;
  };
  const lacking = new Map(
    databases.sections.filter(({ keys }) => keys > 0).map(({ db, keys, declared = Infinity }) => [db, declared - keys]),
  );
  for (const { db } of sites.flatMap((site) => site.borrowed.slice(Number(site.replaced))))
    lacking.set(db, (lacking.get(db) ?? Infinity) - 1);
  const inHoles = absent.reduce((sum, run) => sum + (holeFor(run) ? run.keys : 0), 0);
  const stated = [...lacking.values()].reduce((sum, keys) => sum + (keys < Infinity ? keys : 0), 0);
  const sameOrder = ascending >= SAME_ORDER * pairs && (pairs >= TELLING_PAIRS || inHoles >= stated);

  const atEnd = emptySite({ kind: "stale", start: recordsEnd, end: recordsEnd, db: 0, dbAfter: 0, nameOffset: -1 });
  for (const run of absent) {
    // Missing bytes can leave no hole. Then the only sign is that the database lacks about as many keys as the run has.
    const explainsCount =
      run.keys >= TELLING_KEYS &&
      Math.abs(run.keys - (lacking.get(run.db) ?? 0)) <= run.keys / 4 &&
      inHoles < stated / 2;
    const site =
      holeFor(run) ?? (explainsCount || (!sameOrder && (holes.length > 0 || stated > 0)) ? atEnd : undefined);
    if (!site) continue;
    const take = (key: Key, end: number): void => {
      if ((lacking.get(key.db) ?? Infinity) > 0 && names.add(key.hashInto(hash), site.excision.end - 1) < 0)
        site.borrowed.push(borrowed(other, key, end));
    };
    await eachSoundKey(other, take, pause, run);
  }
  if (atEnd.borrowed.length > 0) sites.push(atEnd);
  for (const site of sites) nameOrphan(input, site, sameOrder ? site : atEnd);

  const taken = sites.flatMap((site) => site.borrowed).filter(({ from }) => from === other).length;
  const partials = sites.flatMap((site) => site.partials);
  const helped = taken > 0 || partials.some(({ assembly }) => assembly.parts.some(({ data }) => data === other.data));
  if (shared === 0 && ledger.keys > 0 && absent.length > 0) {
    const outcome = taken > 0 ? `. If they are, repair again without it, as it gave ${count(taken, "key")}` : "";
    return [unplaced("unrelated", `${other.name} shares no key with the input, so the files look unrelated${outcome}`)];
  }
  if (!helped) return [unplaced("unused", `${other.name} has nothing that the salvage lacks`)];

  if (sameOrder || taken === 0) return [];
  const message = `${other.name} has its keys in another order, so all that the salvage lacks were taken (${count(taken, "key")}); some may have been deleted on purpose`;
  return [unplaced("order", message)];
}

function borrowed(from: Other, key: Key, end: number): Borrowed {
  return { from, start: key.offset, end, db: key.db, name: key.text };
}

/** The part of a site in which whole keys may have stood. */
function holeOf(site: DamageSite): (Range & { site: DamageSite }) | undefined {
  const { start, end, nameOffset } = site.excision;
  return mayHaveHeldRecords(site)
    ? { start: Math.max(start, nameOffset + 1) - Number(start === end), end, site }
    : undefined;
}

/** Sites for the damaged and the suspect keys, by the offsets of their names. The latter are not in the plan yet. */
async function damagedKeys(input: Surveyed, sites: DamageSite[], pause: Pause): Promise<Map<number, DamageSite>> {
  const { ledger, checksum } = input.survey;
  const keys = new Map<number, DamageSite>();
  const note = ({ offset, nameOffset, db }: Key, end: number): unknown =>
    keys.set(nameOffset, emptySite({ kind: "mend", start: offset, end, db, dbAfter: db, nameOffset }));
  for (const doubt of ledger.doubts) await eachSoundKey(input, note, pause, doubt);
  for (const site of sites) {
    const { kind, nameOffset } = site.excision;
    if (kind === "partial" || (kind === "mend" && checksum !== "good")) keys.set(nameOffset, site);
  }
  return keys;
}

/** Fills the holes of a big key from its version in the backup. Any other damaged key is replaced by that version. */
function useForOwnKey(input: Surveyed, sites: DamageSite[], site: DamageSite, partner: Borrowed): void {
  // The front of a torn node has no whole unit by which to find its place in the backup.
  site.partials = site.partials.filter(({ remnant }) => remnant.runs.length > 0);
  const [own] = site.partials;
  if (site.replaced || own?.filled) return;
  if (own?.remnant.head) {
    fillElements(input, own, partner);
    return;
  }
  if (!sites.includes(site)) {
    if (!looksOverwritten(input, site.excision, partner)) return;
    const excisions = sites.map(({ excision }) => excision);
    sites.splice(firstEndingAfter(excisions, site.excision.start), 0, site);
  }
  // What follows the hole may be the rest of this very key.
  if (!own || !fillElements(input, own, partner)) site.borrowed.unshift(partner);
  site.replaced = true;
}

/** Whether a key differs from its backup in a way that damage explains, and a new value would not. */
function looksOverwritten({ survey }: Surveyed, own: Range, partner: Borrowed): boolean {
  const [pages, theirs] = [survey.model().pages, partner.from.survey.model().pages];
  const size = own.end - own.start;
  if (size !== partner.end - partner.start) return false;
  let same = 0;
  while (same < size && pages.byte(own.start + same) === theirs.byte(partner.start + same)) same++;
  if (same === size) return false;
  const at = own.start + same;
  if (size - same > 2 && pages.afterZeros(at, own.end) >= Math.min(own.end, at + TELLING_ZERO_BYTES)) return true;
  return opensAsText(theirs, partner.start + same, partner.end) && !opensAsText(pages, at, own.end);
}

/** If a borrowed key shares elements with a key whose name is lost, merges the two under the borrowed name. */
function nameOrphan(input: Surveyed, { partials }: DamageSite, { borrowed: candidates }: DamageSite): void {
  const orphan = partials.find(({ nameless }) => nameless);
  if (!orphan) return;
  const largest = candidates.toSorted((a, b) => b.end - b.start - (a.end - a.start)).slice(0, MOST_TRIED_NAMES);
  const match = largest.find((partner) => fillElements(input, orphan, partner));
  if (match) candidates.splice(candidates.indexOf(match), 1);
}

/** Where a database is a guess, looks its first keys up in the other file, and returns moves to their database. */
export async function confirmDatabases(input: Surveyed, moves: Move[], other: Other, pause: Pause): Promise<Move[]> {
  const { ledger, recordsEnd, model } = input.survey;
  const print = (pages: Pages, key: Key, end: number): string =>
    pages.slice(key.nameOffset, Math.min(end, key.nameOffset + 128)).toString("latin1");
  const guesses = ledger.databases.unsure(recordsEnd).map((range) => ({ range, votes: new Map<number, number>() }));
  const samples = new Map<string, { votes: Map<number, number>; bytes: string }[]>();
  for (const { range, votes } of guesses) {
    const note = (key: Key, end: number): unknown =>
      samples.set(key.text, [...(samples.get(key.text) ?? []), { votes, bytes: print(model().pages, key, end) }]);
    await eachSoundKey(input, note, pause, { ...range, end: Math.min(range.end, range.start + DATABASE_SAMPLE_BYTES) });
  }
  if (samples.size === 0) return moves;
  const vote = (key: Key, end: number): void => {
    for (const { votes, bytes } of samples.get(key.text) ?? [])
      votes.set(key.db, (votes.get(key.db) ?? 0) + (bytes === print(other.survey.model().pages, key, end) ? 1 : 0.01));
  };
  await eachSoundKey(other, vote, pause);
  const unsureThere = other.survey.ledger.databases.unsure(other.survey.recordsEnd);
  for (const { range, votes } of guesses) {
    const [best, second = [0, 0]] = [...votes].sort((a, b) => b[1] - a[1]);
    const hole = ledger.excisions.find(({ end }) => end === range.start);
    if (!best || !hole || best[1] < 2 * second[1] || unsureThere.some(({ db }) => db === best[0])) continue;
    const kept = moves.filter(({ offset }) => offset < hole.start || offset > hole.end);
    moves = [...kept, { offset: (hole.start + hole.end) / 2, db: best[0], known: true }];
  }
  return moves;
}
