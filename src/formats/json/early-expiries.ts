import type { Integer } from "../../core/bytes/decimal.js";
import { type Fault, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";

/** As milliseconds this is in 1973, and as seconds in the year 5138. */
const EARLIEST_PLAUSIBLE = 1e11;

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

  /** Hands over all that has been found, for another to `join`. */
  take(): EarlyCounts {
    const { members } = this;
    this.members = new Map();
    return members;
  }

  join(tally: EarlyCounts): void {
    for (const [member, { first, count: more }] of tally) {
      const seen = this.members.get(member);
      this.members.set(member, { first: seen?.first ?? first, count: (seen?.count ?? 0) + more });
    }
  }

  /** One for keys and one for fields, however many there are. */
  warnings(): Fault[] {
    return [...this.members.values()].map(({ first, count: all }) =>
      all > 1 ? { ...first, message: `${first.message}. The same goes for ${count(all - 1, "other")}` } : first,
    );
  }
}
