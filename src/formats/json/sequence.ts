/** Rules across records: no name repeats, a header needs an end record, and early expiries get one warning. */

import type { Integer } from "../../core/bytes/decimal.js";
import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { type Fault, invalid, quote, unplaced } from "../../core/faults/fault.js";
import { count, grouped } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";

/** Is told of each record that a rule applies to, and throws if the record breaks the rule. */
export interface Sequence {
  header(): void;
  /** `keys` is the number that the end record states, if it states one. */
  end(keys: number | undefined): void;
  library(name: string): void;
  /** `line` is undefined for a record that comes from no text. */
  key(key: Key, record: number, line: number | undefined): void;
  finish(): void;
}

export class SequenceCheck implements Sequence {
  private awaitsEnd = false;
  private statedKeys = 0;
  private seenKeys = 0;
  private readonly hash = new Hash();
  private readonly keys = new SeenTable();
  private readonly libraries = new Set<string>();

  constructor(private readonly allowIncomplete = false) {}

  header(): void {
    this.finish();
    this.awaitsEnd = true;
  }

  end(keys: number | undefined): void {
    this.awaitsEnd = false;
    this.statedKeys += keys ?? 0;
  }

  library(name: string): void {
    if (this.libraries.has(name)) throw invalid(`the function library ${quote(name)} appears twice`, "duplicate");
    this.libraries.add(name);
  }

  key(key: Key, record: number, line: number | undefined): void {
    this.seenKeys++;
    const earlier = this.keys.add(key.hashInto(this.hash), line ?? record);
    if (earlier < 0) return;
    throw invalid(
      `the key appears twice: first ${line === undefined ? "as record" : "on line"} ${earlier}`,
      "duplicate",
    );
  }

  finish(): void {
    if (!this.awaitsEnd || this.allowIncomplete) return;
    const message =
      'the export has a header but no "end" record, so it may have broken off. Pass --allow-incomplete if nothing is missing';
    throw invalid(message, "incomplete");
  }

  /** A filter such as jq can drop records and still exit 0. It may be meant, so this is only a warning. */
  shortfall(): Fault | undefined {
    const { seenKeys, statedKeys } = this;
    if (seenKeys >= statedKeys) return undefined;
    return unplaced("incomplete", `${count(seenKeys, "key")} written; the export had ${grouped(statedKeys)}`);
  }
}

/** As milliseconds this is in 1973, and as seconds in the year 5138. */
export const EARLIEST_PLAUSIBLE = 1e11;

/** What TTL answers for a permanent key. A server that loads it as an expiry takes it in the same sense. */
const NO_EXPIRY = -1;

/** Plain data, so that a thread can send it. */
export type EarlyCounts = Map<string, { first: Fault; count: number }>;

/** Finds expiries that were given in seconds, or as a time to live: a server drops such data as it loads. */
export class EarlyExpiries {
  private members: EarlyCounts = new Map();

  look(key: Key, member: "expireAt" | "fieldExpireAt", time: Integer | undefined): void {
    if (time === undefined || time >= EARLIEST_PLAUSIBLE) return;
    const kind = time === NO_EXPIRY ? "none" : member;
    const seen = this.members.get(kind);
    if (seen) seen.count++;
    else {
      const message =
        time === NO_EXPIRY
          ? `${member} -1 means no expiry to a server, so the key is permanent. If that is meant, leave ${member} out`
          : `${member} ${time} has long expired: it counts milliseconds since 1970, not seconds or a time to live`;
      this.members.set(kind, { first: key.blame(unplaced("expiry-unit", message)), count: 1 });
    }
  }

  /** Returns the counts and starts anew. The main thread passes a worker's counts to `join`. */
  take(): EarlyCounts {
    const { members } = this;
    this.members = new Map();
    return members;
  }

  join(counts: EarlyCounts): void {
    for (const [member, { first, count: more }] of counts) {
      const seen = this.members.get(member);
      this.members.set(member, { first: seen?.first ?? first, count: (seen?.count ?? 0) + more });
    }
  }

  /** At most one warning of each kind. */
  warnings(): Fault[] {
    return [...this.members.values()].map(({ first, count: all }) =>
      all > 1 ? { ...first, message: `${first.message}. The same goes for ${count(all - 1, "other")}` } : first,
    );
  }
}
