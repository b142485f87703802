/** A hole can swallow the selector of the next database. Stated key counts and repeated names show where one did. */
import { firstEndingAfter, type Range } from "../../core/io/ranges.js";
import { MODEL } from "../model/model.js";

/** A hole, which is the range, and what is known of the keys between it and the next hole. */
interface Leg extends Range {
  /** The bytes of the hole that may have held whole keys. */
  size: number;
  keysBefore: number;
  /** How many names the database already had, and how many of those now have another value. */
  repeats: number;
  changed: number;
  firstRepeat: number;
  keysBeforeRepeat: number;
  /** In a cluster node: whether the first slot after the hole is below the last slot before it. */
  slotsRestart: boolean | undefined;
}

/** The keys from one selector to the next. */
export interface Section extends Range {
  db: number;
  /** Whether a hole stands in place of its selector. */
  guessed: boolean;
  declared: number | undefined;
  /** Counts the keys that break off, but not repeated names. */
  keys: number;
  bytes: number;
  squares: number;
  /** The sum of the logarithms of the keys' sizes. A few big keys hardly change their mean. */
  logSizes: number;
  /** The first leg is an empty range at the section's start, for the keys before any hole. */
  legs: Leg[];
}

/** The keys that follow the hole around `offset` belong to `db`. */
export interface Move {
  offset: number;
  db: number;
  /** True if another file has confirmed `db`. Otherwise it is just the next free number. */
  known: boolean;
}

interface GuessedRange extends Range {
  db: number;
  /** True if counts or names speak against the database before the hole; false if it merely states no count. */
  doubtful: boolean;
}

/** Fewer repeated names than this may be the work of the damage itself. */
const TELLING_REPEATS = 3;
const TELLING_MISSING_KEYS = 3;
const TELLING_SLOTS = 4;
/** Some writers select a database for nearly every key. Past this many, sections need a hole or a count to be kept. */
const MOST_SECTIONS = 1 << 12;

export class Databases {
  readonly sections: Section[] = [];
  highest = 0;
  hasCounts = false;
  /** Whether the dump is of a Redis in cluster mode, which has only db 0. A node of Valkey 9 may have more. */
  hasOnlyOne = false;
  private slotRecords = 0;
  private slot = -1;
  private current = this.open(0, 0, true);

  private open(db: number, start: number, guessed: boolean): Section {
    const legs = [newLeg(start, start, 0, 0)];
    const section = {
      db,
      start,
      end: Infinity,
      guessed,
      declared: undefined,
      keys: 0,
      bytes: 0,
      squares: 0,
      logSizes: 0,
      legs,
    };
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

  addSlot(slot: number, byRedis: boolean): void {
    const leg = this.current.legs.at(-1) as Leg;
    leg.slotsRestart ??= slot < this.slot;
    this.slot = slot;
    // Noise can read as one slot record.
    if (++this.slotRecords >= TELLING_SLOTS) this.hasOnlyOne = byRedis;
  }

  addKey({ start, end }: Range): void {
    const { current } = this;
    current.keys++;
    current.bytes += end - start;
    current.squares += (end - start) ** 2;
    current.logSizes += 31.5 - Math.clz32(end - start);
  }

  addRepeat(start: number, sameValue: boolean): void {
    const leg = this.current.legs.at(-1) as Leg;
    this.current.keys--;
    if (leg.repeats++ === 0) Object.assign(leg, { firstRepeat: start, keysBeforeRepeat: this.current.keys });
    if (!sameValue) leg.changed++;
  }

  /** A hole that starts in a big key may hold only that key, so its size does not tell how many keys it took. */
  addHole(start: number, end: number, inBigKey: boolean): void {
    this.current.legs.push(newLeg(start, end, inBigKey ? 0 : end - start, this.current.keys));
  }

  at(offset: number): Section {
    return this.sections[firstEndingAfter(this.sections, offset)];
  }

  /** The number of keys that the file says it had. Undefined if any database with keys has no stated count. */
  get expectedKeys(): number | undefined {
    const used = this.sections.filter(({ keys, declared }) => keys > 0 || declared !== undefined);
    if (used.length === 0 || used.some(({ declared }) => declared === undefined)) return undefined;
    return used.reduce((sum, { declared = 0 }) => sum + declared, 0);
  }

  /**
   * Whether a selector in a block is not the file's own. Then the keys on both sides of the block add up to the count that
   * is stated before it, and those after it do not match the count that came with the selector.
   */
  hasStraySelector(block: Range): boolean {
    const [before, after] = [this.at(block.start), this.at(block.end)];
    if (before === after || before.declared === undefined) return false;
    const slack = (2 * (block.end - block.start)) / usualKeySize(before) + TELLING_MISSING_KEYS;
    const isNear = (keys: number, declared = Infinity): boolean => Math.abs(keys - declared) <= slack;
    return (
      after.keys > 2 * slack && isNear(before.keys + after.keys, before.declared) && !isNear(after.keys, after.declared)
    );
  }

  /** Whether a database can be missing after section `i`. Servers save in order, so not if the next number follows. */
  private hasRoomAfter(i: number): boolean {
    return !this.hasOnlyOne && this.sections[i + 1]?.db !== this.sections[i].db + 1;
  }

  /** A cluster node saves each database from its lowest slot on. So if the slots go on rising, the database does too. */
  private slotsGoOn({ slotsRestart }: Leg): boolean {
    return this.slotRecords >= TELLING_SLOTS && !slotsRestart;
  }

  /** The places after which keys cannot belong to the database that they were read in. */
  moves(fileEnd: number): Move[] {
    return this.sections.flatMap((section, i) => {
      const leg = this.hasRoomAfter(i) && foreignLeg(section);
      if (!leg || this.slotsGoOn(leg) || !countAllows(section, leg, fileEnd)) return [];
      // Missing bytes can leave records that parse, and so no hole. Then the move is at the first repeated name.
      const offset = leg === section.legs[0] ? leg.firstRepeat : (leg.start + leg.end) / 2;
      return [{ offset, db: section.db + 1, known: false }];
    });
  }

  /** The keys whose database is a guess. */
  unsure(fileEnd: number): GuessedRange[] {
    return this.sections.flatMap((section, i): GuessedRange[] => {
      const { db, keys, legs, guessed } = section;
      const end = Math.min(section.end, fileEnd);
      const holes = legs.slice(1).filter((leg) => leg.keysBefore < keys && !this.slotsGoOn(leg));
      if (guessed && i > 0) return [{ start: section.start, end, db, doubtful: true }];
      if (holes.length === 0 || !this.hasRoomAfter(i)) return [];
      if (section.declared === undefined) return [{ start: holes[0].end, end, db, doubtful: false }];
      const hole = tooLargeHole(section);
      return hole && hole.keysBefore < keys ? [{ start: hole.end, end, db, doubtful: true }] : [];
    });
  }
}

/** The geometric mean of the sizes of a section's keys. */
export function usualKeySize({ keys, legs, logSizes }: Section): number {
  return (
    2 **
    (logSizes /
      Math.max(
        1,
        legs.reduce((sum, { repeats }) => sum + repeats, keys),
      ))
  );
}

function newLeg(start: number, end: number, size: number, keysBefore: number): Leg {
  return {
    start,
    end,
    size,
    keysBefore,
    repeats: 0,
    changed: 0,
    firstRepeat: 0,
    keysBeforeRepeat: 0,
    slotsRestart: undefined,
  };
}

/** The first leg whose keys belong to another database, because their names repeat or they exceed the count. */
function foreignLeg({ legs, keys, declared }: Section): Leg | undefined {
  const repeating = legs.find(({ repeats, changed, keysBefore }, i) => {
    const fresh = (legs[i + 1]?.keysBefore ?? keys) - keysBefore;
    // A block written twice repeats names with the same values. So such repeats count only if keys are missing too.
    const displacesKeys = i > 0 && repeats > fresh && keys + TELLING_MISSING_KEYS < (declared ?? Infinity);
    return changed >= TELLING_REPEATS || (repeats >= TELLING_REPEATS && displacesKeys);
  });
  // Each hole may have left a false key on each side.
  const overfull = declared !== undefined && keys >= declared + 2 * legs.length;
  const fitting = overfull ? legs.slice(1).findLast(({ keysBefore }) => keysBefore <= declared + 1) : undefined;
  if (repeating === legs[0]) return fitting && fitting.start < repeating.firstRepeat ? fitting : repeating;
  return repeating && !(fitting && fitting.start < repeating.start) ? repeating : fitting;
}

/**
 * Whether the stated count lets the database end at this leg. The keys that it then lacks must fit in its holes. Or else
 * bytes are missing from the file, which is believed only if more keys are in surplus than would be missing, and if
 * they fill more than a misplaced block could.
 */
function countAllows(section: Section, leg: Leg, fileEnd: number): boolean {
  const { legs, keys, declared, end } = section;
  if (declared === undefined) return true;
  const all = legs.reduce((sum, { repeats }) => sum + repeats, keys);
  const holes = legs.slice(1, legs.indexOf(leg) + 1);
  const held = holes.reduce((sum, hole) => sum + hole.end - hole.start, 0) / usualKeySize(section);
  const lacking = declared - (leg === legs[0] ? leg.keysBeforeRepeat : leg.keysBefore);
  const missing = lacking - held - MODEL.DEVIATIONS * Math.sqrt(held) - 2 * legs.length;
  const following = Math.min(end, fileEnd) - Math.max(leg.end, leg.firstRepeat);
  return missing <= 0 || (all - declared >= missing && following > 2 * MODEL.BLOCK);
}

/** Finds a hole too large for the keys that the database lacks. It may hold the start of another database. */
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
