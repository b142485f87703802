/** What a key holds and how long it lasts, in a form that can be compared while its fields expire. */

import { type Entries, NONE } from "../../core/bytes/entries.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamState } from "../../core/model/stream.js";
import type { Target } from "../../formats/rdb/target.js";
import { Fingerprints, hiddenParts, type Print } from "../diff/fingerprints.js";

/** `low` and `high` leave out the fields with an expiry of their own, and a stream's hidden parts. */
export interface Content extends Print {
  /** A stream's state, if it has parts that only DUMP shows. Some of those lapse, so they are compared at one time. */
  withHidden?: StreamState;
  /** For each field with an expiry: the expiry, and a hash of the field's name and value. */
  expiries: number[];
  hashes: number[];
}

export class ContentTaker extends Relay {
  content!: Content;
  type!: Key["type"];
  private readonly prints: Fingerprints;
  private entries: Entries | undefined;
  private row = 0;
  private expiring = false;

  constructor(normalizesJson = false) {
    const prints = new Fingerprints(true);
    super(prints);
    this.prints = prints;
    prints.normalizesJson = normalizesJson;
    prints.onItem = (_, { low, high, number }): void => {
      const { content, entries } = this;
      const at = 3 * this.row++ + 2;
      if (entries && entries.kind[at] !== NONE) {
        content.expiries.push(Number(entries.integer(at)));
        content.hashes.push(number);
      } else {
        content.low = (content.low + low) | 0;
        content.high = (content.high + high) | 0;
      }
    };
  }

  override beginKey(key: Key): number {
    // Key metadata is a module's own, and no command shows it. So it does not count here.
    key.metadata = undefined;
    this.content = { low: 0, high: 0, extra: 0, expiries: [], hashes: [] };
    this.type = key.type;
    this.expiring = key.expiring;
    return this.prints.beginKey(key);
  }

  override streamState(state: StreamState): void {
    if (hiddenParts(state, -Infinity).length > 0) this.content.withHidden = state;
    const groups = state.groups.map((group) => ({ ...group, nacked: undefined }));
    this.prints.streamState({ ...state, groups, idmp: state.idmp && { ...state.idmp, producers: [] } });
    this.content.extra = this.prints.extra;
  }

  override moduleValue(body: Buffer): void {
    this.prints.moduleValue(body);
    this.content.extra = this.prints.extra;
  }

  override elements(entries: Entries): void {
    this.entries = this.expiring ? entries : undefined;
    this.row = 0;
    this.prints.elements(entries);
    this.entries = undefined;
  }
}

/** Whether two streams have the same order of nacks, and the same producers among those that outlast `horizon`. */
export function haveSameHiddenParts(a: Content, b: Content, horizon: number): boolean {
  const shown = ({ withHidden }: Content): string => JSON.stringify(withHidden ? hiddenParts(withHidden, horizon) : []);
  return a.withHidden === b.withHidden || shown(a) === shown(b);
}

/** The latest expiry of a field, or -Infinity if there is none. Times beyond 2^53 are left out: no shift moves them. */
export function latestExpiry({ expiries }: Content): number {
  return expiries.reduce((latest, each) => (each > latest && Number.isSafeInteger(each) ? each : latest), -Infinity);
}

/** Whether the fields that outlast `horizon` are the same, once the expected expiries are moved by `shift`. */
export function haveSameExpiringFields(expected: Content, found: Content, shift: number, horizon: number): boolean {
  const lasting = ({ expiries, hashes }: Content, by: number): [hash: number, expireAt: number][] =>
    expiries
      .map((time, i): [number, number] => [hashes[i], Number.isSafeInteger(time) ? time + by : time])
      .filter(([, time]) => time > horizon)
      .sort((a, b) => a[0] - b[0]);
  const [a, b] = [lasting(expected, shift), lasting(found, 0)];
  return a.length === b.length && a.every(([hash, time], i) => hash === b[i][0] && isSameTime(time, b[i][1]));
}

/** Allows for rounding too, since a time above 2^53 is not exact as a number. */
export function isSameTime(a: number, b: number, tolerance = 0): boolean {
  return Math.abs(a - b) <= Math.max(tolerance, a * 2 ** -50);
}

/** When a key goes away by itself: at its expiry, or with the last of its fields. */
export class Lifetime {
  /** Whether the key's fields will have expiries on the target server. */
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
