import { type Entries, NONE } from "../../core/bytes/entries.js";
import type { Key } from "../../core/model/key.js";
import type { Target } from "../../formats/rdb/target.js";

/** When a key goes away by itself: at its expiry, or with the last of its fields. */
export class Lifetime {
  /** Whether its fields have expiries on the target. */
  ofFields = false;
  private expireAt = Infinity;
  private lastField = Infinity;

  constructor(private readonly target: Target) {}

  get end(): number {
    return Math.min(this.expireAt, this.lastField);
  }

  begin(key: Key): void {
    this.ofFields = key.expiring && key.type === "hash" && this.target.has("fieldExpiry");
    this.expireAt = Number(key.expireAt ?? Infinity);
    this.lastField = this.ofFields ? -Infinity : Infinity;
  }

  add(entries: Entries): void {
    for (let i = 2; this.ofFields && i < entries.count; i += 3)
      this.lastField = Math.max(this.lastField, entries.kind[i] === NONE ? Infinity : Number(entries.integer(i)));
  }
}
