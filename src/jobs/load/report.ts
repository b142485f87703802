/** What became of each key, and what the user is told. */
import { toText } from "../../core/bytes/text.js";

export interface LoadReport {
  server: string;
  method: "restore" | "commands";
  /** The keys that were to be loaded. The next six add up to this. */
  keys: number;
  loaded: number;
  /** Already there, and no difference was found. */
  alreadyThere: number;
  /** Already there, and left alone: with other content, or not compared since the load stopped. */
  kept: number;
  /** The server did not take them, or did not keep them. */
  refused: number;
  /** Sent, but the answer was lost, or came from a master that may have been replaced. */
  unconfirmed: number;
  notSent: number;
  /** Among `refused`: the server had them, and a recount found them gone. */
  missing: number;
  /** Keys of any origin that the server evicted during the run. Undefined if it does not say, and in a dry run. */
  evicted?: number;
  /** Not among `keys`, as they had expired. */
  expired: number;
  /** Not among `keys`: what `onDuplicate` dropped. Only if sources were merged. */
  duplicates?: number;
  functions: number;
  /** With `verify`: the keys that were read back, and those of them that differ. */
  verified?: number;
  different?: number;
  /** Keys that are there with the right type and expiry, but whose values cannot be compared. */
  notComparable: number;
  problems: { db?: number; key?: string; message: string }[];
  /** The commands of AOFs that were left out. */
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

/** Knows keys by their offsets in the dump. Those that were simply loaded take no memory. */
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

  /** Records the first outcome of a key. By the end of the pass, no key before it may lack one. */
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

  /** A problem that explains others, and so stands before them. */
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

/** A map from file offsets. One `Map` holds no more than 2^24. */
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
