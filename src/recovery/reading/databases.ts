/** A hole can take a database selector with it. This tells, from the stated key counts and from names, where one did. */
import { firstEndingAfter, type Range } from "../../core/io/ranges.js";
import { MODEL } from "../model/model.js";

/** A hole, with the keys from there up to the next. */
interface Leg extends Range {
  /** The bytes of the hole that may have held whole keys. */
  size: number;
  keysBefore: number;
  /** Names that the database already had, and those of them that have another value now. */
  repeats: number;
  changed: number;
  firstRepeat: number;
}

/** The keys from one selector to the next. */
export interface Section extends Range {
  db: number;
  /** Whether a hole stands in place of its selector. */
  guessed: boolean;
  declared: number | undefined;
  /** Without repeats, and with those that break off. */
  keys: number;
  bytes: number;
  squares: number;
  /** The first has no hole. */
  legs: Leg[];
}

/** The keys that follow the hole around `offset` belong to `db`. */
export interface Move {
  offset: number;
  db: number;
  /** Whether `db` is more than the next free number. */
  known: boolean;
}

interface GuessedRange extends Range {
  db: number;
  /** Whether the counts speak against the database before the hole, rather than just not for it. */
  doubtful: boolean;
}

/** Fewer repeated names than this may be the work of the damage itself. */
const TELLING_REPEATS = 3;
const TELLING_MISSING_KEYS = 3;
/** Some writers select a database for nearly every key. Beyond this, only sections with a hole or a count are kept. */
const MOST_SECTIONS = 1 << 12;

export class Databases {
  readonly sections: Section[] = [];
  highest = 0;
  hasCounts = false;
  private current = this.open(0, 0, true);

  private open(db: number, start: number, guessed: boolean): Section {
    const legs = [newLeg(start, start, 0, 0)];
    const section = { db, start, end: Infinity, guessed, declared: undefined, keys: 0, bytes: 0, squares: 0, legs };
    this.sections.push(section);
    return section;
  }

  select(db: number, start: number, guessed = false): void {
    const { current, sections } = this;
    current.end = start;
    if (sections.length > MOST_SECTIONS && current.legs.length === 1 && current.declared === undefined) sections.pop();
    this.current = this.open(db, start, guessed);
    this.highest = Math.max(this.highest, db);
  }

  declare(keys: number): void {
    this.current.declared = keys;
    this.hasCounts = true;
  }

  addKey({ start, end }: Range): void {
    const { current } = this;
    current.keys++;
    current.bytes += end - start;
    current.squares += (end - start) ** 2;
  }

  addRepeat(start: number, sameValue: boolean): void {
    const leg = this.current.legs.at(-1) as Leg;
    this.current.keys--;
    if (leg.repeats++ === 0) leg.firstRepeat = start;
    if (!sameValue) leg.changed++;
  }

  /** A hole that starts in a big key may hold nothing but that key, and then says nothing by its size. */
  addHole(start: number, end: number, inBigKey: boolean): void {
    this.current.legs.push(newLeg(start, end, inBigKey ? 0 : end - start, this.current.keys));
  }

  at(offset: number): Section {
    return this.sections[firstEndingAfter(this.sections, offset)];
  }

  /** The number of keys that the file says it had, if the count of every database with keys is there. */
  get expectedKeys(): number | undefined {
    const used = this.sections.filter(({ keys, declared }) => keys > 0 || declared !== undefined);
    if (used.length === 0 || used.some(({ declared }) => declared === undefined)) return undefined;
    return used.reduce((sum, { declared = 0, keys }) => sum + Math.max(declared, keys), 0);
  }

  /** Servers save their databases in order, so none can be missing between two neighbours. */
  private hasRoomAfter(i: number): boolean {
    return this.sections[i + 1]?.db !== this.sections[i].db + 1;
  }

  /** Where keys follow that cannot be of the database that they were read in. */
  moves(): Move[] {
    return this.sections.flatMap((section, i) => {
      const leg = this.hasRoomAfter(i) && foreignLeg(section);
      if (!leg) return [];
      // Bytes that are missing can leave the records in step, and then the first repeat is all that shows.
      const offset = leg === section.legs[0] ? leg.firstRepeat : (leg.start + leg.end) / 2;
      return [{ offset, db: section.db + 1, known: false }];
    });
  }

  /** The keys whose database is a guess. */
  unsure(fileEnd: number): GuessedRange[] {
    return this.sections.flatMap((section, i): GuessedRange[] => {
      const { db, keys, legs, guessed } = section;
      const end = Math.min(section.end, fileEnd);
      const holes = legs.slice(1).filter(({ keysBefore }) => keysBefore < keys);
      if (guessed && i > 0) return [{ start: section.start, end, db, doubtful: true }];
      if (holes.length === 0 || !this.hasRoomAfter(i)) return [];
      if (section.declared === undefined) return [{ start: holes[0].end, end, db, doubtful: false }];
      const hole = tooLargeHole(section);
      return hole && hole.keysBefore < keys ? [{ start: hole.end, end, db, doubtful: true }] : [];
    });
  }
}

function newLeg(start: number, end: number, size: number, keysBefore: number): Leg {
  return { start, end, size, keysBefore, repeats: 0, changed: 0, firstRepeat: 0 };
}

function foreignLeg({ legs, keys, declared }: Section): Leg | undefined {
  const repeating = legs.find(({ repeats, changed, keysBefore }, i) => {
    const fresh = (legs[i + 1]?.keysBefore ?? keys) - keysBefore;
    // A block that was written twice repeats names too, but with their values, and it costs no key.
    const isCopy = i > 0 && repeats > fresh && keys + TELLING_MISSING_KEYS < (declared ?? Infinity);
    return changed >= TELLING_REPEATS || (repeats >= TELLING_REPEATS && isCopy);
  });
  // Each hole may have left a false key on each side.
  const overfull = declared !== undefined && keys >= declared + 2 * legs.length;
  const fitting = overfull ? legs.slice(1).findLast(({ keysBefore }) => keysBefore <= declared + 1) : undefined;
  if (repeating === legs[0]) return fitting && fitting.start < repeating.firstRepeat ? fitting : repeating;
  return repeating && !(fitting && fitting.start < repeating.start) ? repeating : fitting;
}

/** The counts fit, but so they would if a hole held the rest of this database and the start of a small one. */
function tooLargeHole({ legs, keys, bytes, squares, declared = 0 }: Section): Leg | undefined {
  const mean = bytes / keys;
  const spread = Math.sqrt(Math.max(0, squares / keys - mean ** 2)) / mean;
  const tolerance = (count: number): number => MODEL.DEVIATIONS * spread * Math.sqrt(count) + 2 * legs.length + 1;
  const held = legs.reduce((sum, { size }) => sum + size, 0) / mean;
  if (held - (declared - keys) <= tolerance(held)) return undefined;
  let passed = 0;
  return legs.find(({ size, keysBefore }) => {
    passed += size / mean;
    return size > 0 && keysBefore + passed + tolerance(passed) >= declared;
  });
}
