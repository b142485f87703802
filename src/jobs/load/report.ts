/** What became of each key, and what the user is told. */
import { toText } from "../../core/bytes/text.js";

/** What `rdbkit load --json` prints. The load succeeded if there is no `stopped` and no `problems`. */
export interface LoadReport {
  /** The target's address, product and version. */
  server: string;
  /** Whether keys were sent by `RESTORE` or by plain commands. */
  method: "restore" | "commands";
  /** The keys that were to be loaded. The next six add up to this. */
  keys: number;
  /** Keys that were sent, and are on the server. */
  loaded: number;
  /** Keys that the server already had, and in which no difference was found. */
  alreadyThere: number;
  /** Keys that the server already had and that were left alone: they differ, or the load stopped before comparing. */
  kept: number;
  /** Keys that the server refused, or accepted and then lost. */
  refused: number;
  /** Keys that were sent, but whose reply was lost or came from a master that may have been replaced since. */
  unconfirmed: number;
  /** Keys that the load did not reach, or that a dry run would send. */
  notSent: number;
  /** The keys among `refused` that the server once had, and that were gone when they were counted again. */
  missing: number;
  /** All keys that the server evicted meanwhile, from the dump or not. Undefined in a dry run, or without INFO. */
  evicted?: number;
  /** Keys of the dump that had expired, and so were not sent. They are not among `keys`. */
  expired: number;
  /** If sources were merged: the duplicates that `onDuplicate` dropped. They are not among `keys`. */
  duplicates?: number;
  /** The function libraries that were loaded. */
  functions: number;
  /** With `verify`: the keys that were read back. */
  verified?: number;
  /** With `verify`: those of `verified` that differ. */
  different?: number;
  /** Keys that are there with the right type and expiry, but whose values cannot be compared. */
  notComparable: number;
  /** Up to 1,000 things that went wrong. */
  problems: {
    /** The database of the key. */
    db?: number;
    /** The key, if the problem is about one. */
    key?: string;
    /** What went wrong, for a person. */
    message: string;
  }[];
  /** If a source is an AOF that was not replayed: the number of its commands that were left out. */
  unappliedCommands?: number;
  /** Why the load stopped early. */
  stopped?: string;
  /** What could not be checked, and why. */
  unchecked: string[];
  /** What to do about `problems` and `stopped`. */
  advice: string[];
}

/** A key's state, named for the member of the report that counts it. */
export type KeyOutcome = "loaded" | "alreadyThere" | "kept" | "refused" | "missing" | "unconfirmed" | "notSent";

const MAX_PROBLEMS = 1000;

/** The outcome of each key, by its offset in the dump. Only outcomes other than `loaded` take memory. */
export class Outcomes {
  readonly report: LoadReport;
  private readonly exceptions = new OffsetMap<KeyOutcome>();
  private lastSent = -1;

  constructor({ server, method, keys, expired }: Pick<LoadReport, "server" | "method" | "keys" | "expired">) {
    this.report = {
      ...{ server, method, keys, loaded: 0, alreadyThere: 0, kept: 0, refused: 0, unconfirmed: 0, notSent: keys },
      ...{ missing: 0, evicted: undefined, expired, functions: 0, notComparable: 0 },
      ...{ problems: [], unchecked: [], advice: [] },
    };
  }

  outcomeOf(offset: number): KeyOutcome {
    return this.exceptions.get(offset) ?? (offset <= this.lastSent ? "loaded" : "notSent");
  }

  /** Whether the server is believed to have a key of this name. */
  isThere(offset: number): boolean {
    const outcome = this.outcomeOf(offset);
    return outcome === "loaded" || outcome === "alreadyThere" || outcome === "kept";
  }

  /** Records a key's first outcome. Earlier keys then count as loaded, so each must get its own by the pass's end. */
  sent(offset: number, outcome: KeyOutcome): void {
    this.lastSent = Math.max(this.lastSent, offset);
    this.report.notSent--;
    this.report[outcome]++;
    if (outcome !== "loaded") this.exceptions.set(offset, outcome);
  }

  correct(offset: number, outcome: KeyOutcome): void {
    this.report[this.outcomeOf(offset)]--;
    this.report[outcome]++;
    if (outcome === "missing") this.report.refused++;
    this.exceptions.set(offset, outcome);
  }

  problem(message: string, db?: number, name?: Buffer): void {
    const { problems } = this.report;
    if (problems.length < MAX_PROBLEMS) problems.push({ db, key: name && toText(name), message });
  }

  /** Adds a problem that explains the others, and so is listed first. */
  cause(message: string): void {
    this.report.problems = [{ message }, ...this.report.problems.slice(0, MAX_PROBLEMS - 1)];
  }

  advise(step: string | undefined): void {
    if (step && !this.report.advice.includes(step)) this.report.advice.push(step);
  }

  unchecked(what: string): void {
    if (!this.report.unchecked.includes(what)) this.report.unchecked.push(what);
  }
}

/** A map keyed by file offsets. It is sharded, since one `Map` holds at most 2^24 entries. */
export class OffsetMap<T> {
  private readonly shards = new Map<number, Map<number, T>>();

  set(offset: number, value: T): void {
    const shard = Math.floor(offset / 2 ** 24);
    this.shards.set(shard, (this.shards.get(shard) ?? new Map()).set(offset % 2 ** 24, value));
  }

  get(offset: number): T | undefined {
    return this.shards.get(Math.floor(offset / 2 ** 24))?.get(offset % 2 ** 24);
  }
}
