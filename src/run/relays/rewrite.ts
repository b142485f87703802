/** The changes that `convert`, `load` and RESP export can make to keys on their way. Filters see keys before them. */

import type { Integer } from "../../core/bytes/decimal.js";
import { type Entries, INTEGER, NONE } from "../../core/bytes/entries.js";
import { toBuffer } from "../../core/bytes/text.js";
import { UsageError } from "../../core/faults/fault.js";
import { type Header, isSubexpireAux, savedAt } from "../../core/model/header.js";
import { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { Visitor } from "../../core/model/visitor.js";
import type { Rewrites } from "../options/parse.js";
import type { Matches } from "./matches.js";

export function isRewriting({ mapDb, renamePrefix, dropExpiry, shiftExpiry }: Rewrites): boolean {
  return Boolean(mapDb || renamePrefix || dropExpiry || shiftExpiry !== undefined);
}

export class Rewrite extends Relay {
  /** A copy to rewrite. The reader keeps its state in its own `Key`, which must not be changed. */
  private readonly key = new Key();
  private readonly databases: Map<number | "*", number>;
  private readonly prefixes: Buffer[][];
  private readonly changesExpiry: boolean;
  private shift = 0;
  /** What has been noted in `matches` already. */
  private readonly met = { db: -1, prefixes: new Set<number>(), expiry: false };

  constructor(
    next: Visitor,
    private readonly options: Rewrites,
    private readonly matches?: Matches,
  ) {
    super(next);
    this.databases = new Map(options.mapDb);
    this.prefixes = (options.renamePrefix ?? []).map((pair) => pair.map(toBuffer));
    this.changesExpiry = options.dropExpiry === true || options.shiftExpiry !== undefined;
  }

  override header(header: Header): void {
    const { shiftExpiry = 0 } = this.options;
    this.shift = shiftExpiry instanceof Date ? shiftExpiry.getTime() - Number(savedAt(header)) : shiftExpiry;
    if (Number.isNaN(this.shift))
      throw new UsageError("this dump does not say when it was saved. Give --shift-expiry a duration");
    super.header(header);
  }

  override aux(name: string, value: string): void {
    if (isSubexpireAux(name)) this.noteExpiry();
    if (!this.changesExpiry || !isSubexpireAux(name)) super.aux(name, value);
    else if (!this.options.dropExpiry)
      super.aux(name, name.endsWith("-when") ? String(Number(value) + this.shift) : value);
  }

  private noteExpiry(): void {
    if (!this.met.expiry) this.matches?.note("expiry");
    this.met.expiry = true;
  }

  /** `prefix` is the index of the pair that renames the key, or -1. */
  private noteKey({ db, expireAt, expiring }: Key, prefix: number): void {
    const { renamePrefix = [] } = this.options;
    const { met, matches } = this;
    if (db !== met.db) matches?.note("mapDb", this.databases.has(db) ? db : "*");
    met.db = db;
    if (prefix >= 0 && !met.prefixes.has(prefix)) {
      met.prefixes.add(prefix);
      matches?.note("renamePrefix", renamePrefix[prefix][0]);
    }
    if (expireAt !== undefined || expiring) this.noteExpiry();
  }

  private moved(expireAt: Integer | undefined): Integer | undefined {
    if (expireAt === undefined || this.options.dropExpiry) return undefined;
    // A time beyond 2^53 means "never", and stays. Other times stay above 0, as -1 would be read as "no expiry".
    return typeof expireAt === "bigint" || this.shift === 0
      ? expireAt
      : Math.min(Number.MAX_SAFE_INTEGER, Math.max(1, expireAt + this.shift));
  }

  override beginKey(source: Key): number {
    const { key } = this;
    const { name, ...attributes } = source;
    Object.assign(key, attributes);
    key.db = this.databases.get(source.db) ?? this.databases.get("*") ?? source.db;
    key.expireAt = this.moved(source.expireAt);
    // The value's bytes hold the old expiries. With no `rdbType`, the writer encodes the value instead of copying it.
    if (key.expiring && this.changesExpiry) key.rdbType = -1;
    const old = name.contents();
    const pair = this.prefixes.findIndex(([prefix]) => old.subarray(0, prefix.length).equals(prefix));
    const [from, to] = pair < 0 ? [] : this.prefixes[pair];
    this.noteKey(source, pair);
    key.name.clear();
    if (to) key.name.copy(to);
    key.name.copy(old, from?.length ?? 0);
    return super.beginKey(key);
  }

  override elements(entries: Entries, blobSize: number): void {
    const { expiring, width } = this.key;
    for (let i = width - 1; expiring && this.changesExpiry && i < entries.count; i += width) {
      const expireAt = this.moved(entries.integer(i));
      if (typeof expireAt === "bigint") continue;
      entries.kind[i] = expireAt === undefined ? NONE : INTEGER;
      entries.number[i] = expireAt ?? 0;
    }
    super.elements(entries, blobSize);
  }

  override endKey(): void {
    super.endKey(this.key);
  }
}
