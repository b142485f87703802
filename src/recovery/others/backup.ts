/**
 * Fills a salvage from an older backup. Two saves by one server process have their keys in nearly the same order. So
 * a run of the backup's keys that the salvage lacks was lost if the keys on its two sides stand on the two sides of a
 * hole, and otherwise it was deleted. Where the orders differ, the two cannot be told apart.
 */
import { Hash } from "../../core/bytes/hash.js";
import { type Fault, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import { firstEndingAfter, type Range } from "../../core/io/ranges.js";
import type { Key } from "../../core/model/key.js";
import { eachSoundKey, type Surveyed } from "../keys.js";
import { MODEL } from "../model/model.js";
import { opensAsText } from "../model/skim.js";
import type { Move } from "../reading/databases.js";
import { type Borrowed, type DamageSite, emptySite, lostRanges } from "../salvage/plan.js";
import { fillElements } from "./big-key.js";
import type { Other } from "./others.js";

type Pause = (offset: number) => Promise<void>;

/** Keys that follow one another in the backup and that the salvage lacks. */
interface Absent extends Range {
  db: number;
  keys: number;
  /** Where the keys before and after them stand in the input. */
  before: number;
  after: number;
}

/** The share of neighbours that are in the same order in both files, if the order is the same. By chance it is half. */
const SAME_ORDER = 0.9;
/** Fewer neighbours than this are in the same order by chance too often. */
const TELLING_PAIRS = 8;

/** Adds to the places what the other file has for them. Returns the warnings. */
export async function fillFrom(input: Surveyed, places: DamageSite[], other: Other, pause: Pause): Promise<Fault[]> {
  const { ledger, recordsEnd } = input.survey;
  const { names, databases } = ledger;
  const damaged = await damagedKeys(input, places, pause);
  const hash = new Hash();
  const absent: Absent[] = [];
  const partners: [DamageSite, Borrowed][] = [];
  let [before, pairs, ascending] = [0, 0, 0];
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
    if (open) open.after = at;
    pairs += Number(before > 0);
    ascending += Number(before > 0 && at >= before);
    [before, open] = [at, undefined];
    const place = damaged.get(at);
    if (place) partners.push([place, borrowed(other, key, end)]);
  };
  await eachSoundKey(other, visit, pause);
  for (const [place, partner] of partners) useForOwnKey(input, places, place, partner);

  const holes = places.flatMap((place) => holeOf(place) ?? []);
  const holeFor = ({ before, after }: Absent): DamageSite | undefined => {
    const hole = holes[firstEndingAfter(holes, before)];
    return hole && hole.start <= after ? hole.place : undefined;
  };
  const lacking = new Map(
    databases.sections.filter(({ keys }) => keys > 0).map(({ db, keys, declared = Infinity }) => [db, declared - keys]),
  );
  for (const { db } of places.flatMap((place) => place.borrowed.slice(Number(place.replaced))))
    lacking.set(db, (lacking.get(db) ?? Infinity) - 1);
  const inHoles = absent.reduce((sum, run) => sum + (holeFor(run) ? run.keys : 0), 0);
  const stated = [...lacking.values()].reduce((sum, keys) => sum + (keys < Infinity ? keys : 0), 0);
  const sameOrder = ascending >= SAME_ORDER * pairs && (pairs >= TELLING_PAIRS || inHoles >= stated);

  const atEnd = emptySite({ kind: "stale", start: recordsEnd, end: recordsEnd, db: 0, dbAfter: 0, nameOffset: -1 });
  for (const run of absent) {
    // Bytes that are missing can leave no trace but that their database lacks about so many keys.
    const explainsCount =
      run.keys >= TELLING_PAIRS &&
      Math.abs(run.keys - (lacking.get(run.db) ?? 0)) <= run.keys / 4 &&
      inHoles < stated / 2;
    const place =
      holeFor(run) ?? (explainsCount || (!sameOrder && (holes.length > 0 || stated > 0)) ? atEnd : undefined);
    if (!place) continue;
    const take = (key: Key, end: number): void => {
      if ((lacking.get(key.db) ?? Infinity) > 0 && names.add(key.hashInto(hash), place.excision.end - 1) < 0)
        place.borrowed.push(borrowed(other, key, end));
    };
    await eachSoundKey(other, take, pause, run);
  }
  if (atEnd.borrowed.length > 0) places.push(atEnd);
  for (const place of places) nameOrphan(input, place, sameOrder ? place : atEnd);

  const taken = places.flatMap((place) => place.borrowed).filter(({ from }) => from === other).length;
  const helped =
    taken > 0 ||
    places.some(({ partials }) =>
      partials.some(({ assembly }) => assembly.parts.some(({ data }) => data === other.data)),
    );
  if (!helped) return [unplaced("unused", `${other.name} has nothing that the salvage lacks`)];
  if (sameOrder || taken === 0) return [];
  const message = `${other.name} has its keys in another order, so all that the salvage lacks were taken (${count(taken, "key")}); some may have been deleted on purpose`;
  return [unplaced("order", message)];
}

function borrowed(from: Other, key: Key, end: number): Borrowed {
  return { from, start: key.offset, end, db: key.db, name: key.text };
}

/** The part of a place in which whole keys may have stood. */
function holeOf(place: DamageSite): (Range & { place: DamageSite }) | undefined {
  const { kind, start, end, nameOffset } = place.excision;
  const staysInOwnKey =
    place.partials.length === 1 && place.partials[0].remnant.head && lostRanges(place).at(-1)?.end !== end;
  return (kind === "gap" || kind === "partial") && !staysInOwnKey
    ? { start: Math.max(start, nameOffset + 1) - Number(start === end), end, place }
    : undefined;
}

/** The keys that are damaged or may be, by where their names stand. The places of the latter are not in the plan yet. */
async function damagedKeys(input: Surveyed, places: DamageSite[], pause: Pause): Promise<Map<number, DamageSite>> {
  const { ledger, checksum } = input.survey;
  const keys = new Map<number, DamageSite>();
  const note = ({ offset, nameOffset, db }: Key, end: number): unknown =>
    keys.set(nameOffset, emptySite({ kind: "mend", start: offset, end, db, dbAfter: db, nameOffset }));
  for (const doubt of ledger.doubts) await eachSoundKey(input, note, pause, doubt);
  for (const place of places) {
    const { kind, nameOffset } = place.excision;
    if (kind === "partial" || (kind === "mend" && checksum !== "good")) keys.set(nameOffset, place);
  }
  return keys;
}

/** Uses the backup's version of a damaged key: for the elements that it has lost, or else in its place. */
function useForOwnKey(input: Surveyed, places: DamageSite[], place: DamageSite, partner: Borrowed): void {
  const [own] = place.partials;
  if (place.replaced || own?.filled) return;
  if (own?.remnant.head) {
    fillElements(input, own, partner);
    return;
  }
  if (!places.includes(place)) {
    if (!looksOverwritten(input, place.excision, partner)) return;
    places.splice(
      firstEndingAfter(
        places.map(({ excision }) => excision),
        place.excision.start,
      ),
      0,
      place,
    );
  }
  // What follows the hole may be the rest of this very key.
  if (!own || !fillElements(input, own, partner)) place.borrowed.unshift(partner);
  place.replaced = true;
}

/** Whether a key differs from its backup in a way that damage explains, and a new value would not. */
function looksOverwritten({ survey }: Surveyed, own: Range, partner: Borrowed): boolean {
  const [pages, theirs] = [survey.model().pages, partner.from.survey.model().pages];
  const size = own.end - own.start;
  if (size !== partner.end - partner.start) return false;
  let same = 0;
  while (same < size && pages.byte(own.start + same) === theirs.byte(partner.start + same)) same++;
  if (same === size) return false;
  const isZeros =
    size - same > 2 &&
    pages.afterZeros(own.start + same, own.end) >= Math.min(own.end, own.start + same + MODEL.POSITIONS);
  return (
    isZeros ||
    (opensAsText(theirs, partner.start + same, partner.end) && !opensAsText(pages, own.start + same, own.end))
  );
}

/** Gives a key whose name is lost that of the borrowed key which has its elements. */
function nameOrphan(input: Surveyed, { partials }: DamageSite, { borrowed: candidates }: DamageSite): void {
  const orphan = partials.find(({ nameless }) => nameless);
  if (!orphan) return;
  const largest = candidates.toSorted((a, b) => b.end - b.start - (a.end - a.start)).slice(0, MODEL.LONG_RUN);
  const match = largest.find((partner) => fillElements(input, orphan, partner));
  if (match) candidates.splice(candidates.indexOf(match), 1);
}

/** Where the input's database is a guess, the other file's keys of the same names and values say which it is. */
export async function confirmDatabases(input: Surveyed, moves: Move[], other: Other, pause: Pause): Promise<Move[]> {
  const { ledger, recordsEnd, model } = input.survey;
  const print = (pages: ReturnType<typeof model>["pages"], key: Key, end: number): string =>
    pages.slice(key.nameOffset, Math.min(end, key.nameOffset + 128)).toString("latin1");
  const guesses = ledger.databases.unsure(recordsEnd).map((stretch) => ({ stretch, votes: new Map<number, number>() }));
  const samples = new Map<string, { votes: Map<number, number>; bytes: string }[]>();
  for (const { stretch, votes } of guesses) {
    const note = (key: Key, end: number): unknown =>
      samples.set(key.text, [...(samples.get(key.text) ?? []), { votes, bytes: print(model().pages, key, end) }]);
    await eachSoundKey(input, note, pause, { ...stretch, end: Math.min(stretch.end, stretch.start + MODEL.REACH) });
  }
  if (samples.size === 0) return moves;
  const vote = (key: Key, end: number): void => {
    for (const { votes, bytes } of samples.get(key.text) ?? [])
      votes.set(key.db, (votes.get(key.db) ?? 0) + (bytes === print(other.survey.model().pages, key, end) ? 1 : 0.01));
  };
  await eachSoundKey(other, vote, pause);
  const unsureThere = other.survey.ledger.databases.unsure(other.survey.recordsEnd);
  for (const { stretch, votes } of guesses) {
    const [best, second = [0, 0]] = [...votes].sort((a, b) => b[1] - a[1]);
    const hole = ledger.excisions.find(({ end }) => end === stretch.start);
    if (!best || !hole || best[1] < 2 * second[1] || unsureThere.some(({ db }) => db === best[0])) continue;
    const kept = moves.filter(({ offset }) => offset < hole.start || offset > hole.end);
    moves = [...kept, { offset: (hole.start + hole.end) / 2, db: best[0], known: true }];
  }
  return moves;
}
