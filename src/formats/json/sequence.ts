/** Rules across records: no name repeats, a header needs an end record, and early expiries get one warning. */

import type { Integer } from "../../core/bytes/decimal.js";
import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { type Fault, invalid, quote, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";

/** Is told of each record that a rule applies to, and throws if the record breaks the rule. */
export interface Sequence {
  header(): void;
  end(): void;
  library(name: string): void;
  /** `line` is undefined for a record that comes from no text. */
  key(key: Key, record: number, line: number | undefined): void;
  finish(): void;
}

export class SequenceCheck implements Sequence {
  private awaitsEnd = false;
  private readonly hash = new Hash();
  private readonly keys = new SeenTable();
  private readonly libraries = new Set<string>();

  constructor(private readonly allowIncomplete = false) {}

  header(): void {
    this.finish();
    this.awaitsEnd = true;
  }

  end(): void {
    this.awaitsEnd = false;
  }

  library(name: string): void {
    if (this.libraries.has(name)) throw invalid(`the function library ${quote(name)} appears twice`, "duplicate");
    this.libraries.add(name);
  }

  key(key: Key, record: number, line: number | undefined): void {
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
}

/** As milliseconds this is in 1973, and as seconds in the year 5138. */
export const EARLIEST_PLAUSIBLE = 1e11;

/** Plain data, so that a thread can send it. */
export type EarlyCounts = Map<string, { first: Fault; count: number }>;

/** Finds expiries that were given in seconds, or as a time to live: a server drops such data as it loads. */
export class EarlyExpiries {
  private members: EarlyCounts = new Map();

  look(key: Key, member: "expireAt" | "fieldExpireAt", time: Integer | undefined): void {
    if (time === undefined || time >= EARLIEST_PLAUSIBLE) return;
    const seen = this.members.get(member);
    if (seen) seen.count++;
    else {
      const message = `${member} ${time} has long expired: it counts milliseconds since 1970, not seconds or a time to live`;
      this.members.set(member, { first: key.blame(unplaced("expiry-unit", message)), count: 1 });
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

  /** At most one warning for keys and one for fields. */
  warnings(): Fault[] {
    return [...this.members.values()].map(({ first, count: all }) =>
      all > 1 ? { ...first, message: `${first.message}. The same goes for ${count(all - 1, "other")}` } : first,
    );
  }
}
