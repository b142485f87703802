import { SeenTable } from "../../core/bytes/seen-table.js";
import { savedAt } from "../../core/model/header.js";
import { VECTOR_SET } from "../../core/model/modules.js";
import { KEY_TYPES, type KeyType, TRAITS } from "../../core/model/types.js";
import { compareItems, compareWhole, type ElementValues, type ItemChanges } from "./compare-items.js";
import { comparePrints } from "./fingerprints.js";
import { type KeyPrint, PrintList, type Side, type Terms } from "./side.js";
import type { ValueChange } from "./values.js";

export interface DifferentKey {
  /** The number of the database. */
  db: number;
  /** The name of the key: its text, or `$base64:` and its bytes. */
  key: string;
  /** The type of the key. */
  type: KeyType;
}

export interface ChangedKey extends DifferentKey {
  /** What is different. */
  differs: ("type" | "value" | "expiry")[];
  /** The key's type in the first dump, if the type has changed. */
  typeBefore?: KeyType;
  /** The two expiries in Unix milliseconds, if they differ. */
  expireAt?: {
    /** In the first dump; null for none. */
    before: number | string | null;
    /** In the second dump; null for none. */
    after: number | string | null;
  };
  /** For a collection: the elements that differ. */
  elements?: ItemChanges;
  /** For a string, its old and new value. For a collection, the same for each of `elements` that has a value. */
  values?: ValueChange | ElementValues;
}

export interface OtherChange {
  /** Such as `function mylib`. */
  name: string;
  /** What has happened to it in the second dump. */
  change: "added" | "removed" | "changed";
}

/** What turns A into B. The lists are read from the files as they are iterated. */
export class Diff {
  unchanged = 0;
  unappliedCommands: number | undefined;
  private readonly inA = new PrintList();
  private readonly onlyInB = new PrintList();
  /** Pairs: the key in A, then in B. */
  private readonly pairs = new PrintList();
  /** The keys of B whose values can be called neither the same as in A nor changed. */
  private readonly unclear = new PrintList();
  /** Whether a value in `unclear` may differ in its content. Of vector sets the members have been compared. */
  private mayDiffer = false;
  private terms!: Terms;
  private readonly names = new SeenTable();
  private matched = new Uint8Array(0);

  constructor(
    private readonly a: Side,
    private readonly b: Side,
  ) {}

  async readA(): Promise<void> {
    const { inA, names } = this;
    const headers = [await this.a.peekHeader(), await this.b.peekHeader()].flatMap((header) => header ?? []);
    this.terms = {
      // A dump's time is cut to whole seconds.
      now: Math.max(...headers.map((header) => savedAt(header) ?? -Infinity)) + 1000,
      normalizesJson: headers.some(({ aux }) => aux.has("kvrocks-ver")),
    };
    await this.a.scan(this.terms, (name, print) => names.add(name, inA.length) < 0 && inA.push(print));
    this.matched = new Uint8Array(inA.length);
  }

  /** After `readA`. */
  async readB(): Promise<void> {
    const { inA, names } = this;
    await this.b.scan(this.terms, (name, after) => {
      const index = names.add(name, inA.length);
      if (index < 0) this.onlyInB.push(after);
      if (index < 0 || index === inA.length || this.matched[index]) return;
      this.matched[index] = 1;
      const before = inA.at(index);
      // Beyond 2^53 two expiries can round to the same double.
      const sameExpiry =
        Object.is(before.expireAt, after.expireAt) &&
        (!(Math.abs(after.expireAt) >= 2 ** 53) || this.a.headOf(before).expireAt === this.b.headOf(after).expireAt);
      const verdict = sameExpiry ? compareValues(before, after) : "changed";
      if (verdict === "same") this.unchanged++;
      else if (verdict === "changed") for (const print of [before, after]) this.pairs.push(print);
      else this.unclear.push(after);
    });
    names.clear();
    for (let i = 0; i < this.unclear.length; i++)
      this.mayDiffer ||= this.b.headOf(this.unclear.at(i)).module !== VECTOR_SET;
  }

  get counts(): { added: number; removed: number; changed: number } {
    const changed = this.pairs.length / 2;
    return {
      added: this.onlyInB.length,
      removed: this.inA.length - this.unchanged - this.unclear.length - changed,
      changed,
    };
  }

  get same(): boolean {
    return Object.values(this.counts).every((count) => count === 0) && this.others().length === 0 && !this.mayDiffer;
  }

  *notComparable(): Generator<DifferentKey> {
    for (let i = 0; i < this.unclear.length; i++) yield describe(this.b, this.unclear.at(i));
  }

  *added(): Generator<DifferentKey> {
    for (let i = 0; i < this.onlyInB.length; i++) yield describe(this.b, this.onlyInB.at(i));
  }

  *removed(): Generator<DifferentKey> {
    for (let i = 0; i < this.inA.length; i++) if (!this.matched[i]) yield describe(this.a, this.inA.at(i));
  }

  /** Lists up to `limit` elements for each key. */
  async *changed(limit: number): AsyncGenerator<ChangedKey> {
    const { a, b } = this;
    for (let i = 0; i < this.pairs.length; i += 2) {
      const [before, after] = [this.pairs.at(i), this.pairs.at(i + 1)];
      const head = b.headOf(after);
      const change: ChangedKey = { ...describe(b, after, head), differs: [] };
      if (before.type !== after.type) {
        change.differs.push("type");
        change.typeBefore = KEY_TYPES[before.type];
      } else if (compareValues(before, after) === "changed") {
        if (before.extra === 0 || after.extra === 0) before.extra = after.extra = 0;
        change.differs.push("value");
        const { single } = TRAITS[change.type];
        Object.assign(
          change,
          await (single ? compareWhole([a, before], [b, after]) : compareItems([a, before], [b, after], limit)),
        );
      }
      const expireAt = { before: a.headOf(before).expireAt, after: head.expireAt };
      const ignored = Number.isNaN(before.expireAt) && Number.isNaN(after.expireAt);
      if (!ignored && expireAt.before !== expireAt.after) {
        change.differs.push("expiry");
        change.expireAt = expireAt;
      }
      yield change;
    }
  }

  others(): OtherChange[] {
    const [before, after] = [this.a.others, this.b.others];
    return [...new Set([...before.keys(), ...after.keys()])]
      .filter((name) => before.get(name) !== after.get(name))
      .map((name) => ({ name, change: !before.has(name) ? "added" : after.has(name) ? "changed" : "removed" }));
  }
}

const compareValues = (a: KeyPrint, b: KeyPrint): ReturnType<typeof comparePrints> =>
  a.type === b.type ? comparePrints(KEY_TYPES[a.type], a, b) : "changed";

function describe(side: Side, print: KeyPrint, { key } = side.headOf(print)): DifferentKey {
  return { db: print.db, key, type: KEY_TYPES[print.type] };
}
