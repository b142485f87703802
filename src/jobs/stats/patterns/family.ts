import { toText } from "../../../core/bytes/text.js";
import type { Key } from "../../../core/model/key.js";
import { escapeBytes } from "../../../core/names/names.js";
import { addTo, byMemory, type Example, noTotals, type Totals } from "../report.js";
import { SLOT } from "./ids.js";

/** The kinds of slot, narrowest first: an id by its form, a random token, any text in a segment, the name's rest. */
export const ID = 0;
export const TOKEN = 1;
export const TEXT = 2;
export const REST = 3;

export interface Slot {
  kind: number;
  /** The text that every name so far had in this slot, a character for each byte. Undefined once it has varied. */
  text: string | undefined;
  /** For a token: the usual length of its values, or 0 if their lengths vary. */
  width: number;
  /** Marks ids whose start is uncertain: the word before an e-mail address or before binary data may be part of it. */
  form?: "mail" | "binary";
}

const EXAMPLES = 3;
const MAX_EXAMPLE = 1024;
/** Sample text for a slot whose own text has varied. */
const SOME = { id: "000", mail: "a@b.c", binary: "\0" };

/** The keys whose names have one shape: `user:1` and `user:2` are both in the family `user:␁`, which has one slot. */
export class Family {
  readonly now = noTotals();
  /** The totals in the earlier dumps of `--since`. */
  readonly before = noTotals();
  examples: Example[] = [];
  private mergedInto: Family | undefined;

  constructor(
    public shape: string,
    public slots: Slot[],
  ) {}

  get keys(): number {
    return Math.max(this.now.keys, this.before.keys);
  }

  get memory(): number {
    return Math.max(this.now.memory, this.before.memory);
  }

  /** The family that this one has been merged into by now, or else this one. */
  get current(): Family {
    let family: Family = this;
    while (family.mergedInto) family = family.mergedInto;
    if (family !== this) this.mergedInto = family;
    return family;
  }

  count(key: Key, totals: Totals): void {
    const { examples } = this;
    const { memory } = totals;
    addTo(this.now, totals);
    if (examples.length === EXAMPLES && memory <= examples[EXAMPLES - 1].memory) return;
    this.offer({ db: key.db, key: toText(key.name.contents().subarray(0, MAX_EXAMPLE)), memory });
  }

  private offer(example: Example): void {
    if (this.examples.push(example) > 1) this.examples.sort(byMemory).splice(EXAMPLES);
  }

  /** The number of slots before this place in the shape. */
  slotsBefore(end: number): number {
    let count = 0;
    for (let at = this.shape.indexOf(SLOT); at >= 0 && at < end; at = this.shape.indexOf(SLOT, at + 1)) count++;
    return count;
  }

  /** A part of the shape, with the text of its slots. */
  textOf(start: number, end: number): string {
    const part = this.shape.slice(start, end);
    if (!part.includes(SLOT)) return part;
    let slot = this.slotsBefore(start);
    return part.replaceAll(SLOT, () => {
      const { text, form } = this.slots[slot++];
      return text ?? SOME[form ?? "id"];
    });
  }

  /** Replaces a part of the shape with one slot. */
  fold(start: number, end: number, kind: number, width = 0): void {
    const first = this.slotsBefore(start);
    const inside = this.slots.slice(first, this.slotsBefore(end));
    const text = inside.every((slot) => slot.text !== undefined) ? this.textOf(start, end) : undefined;
    this.slots.splice(first, inside.length, { kind: Math.max(kind, ...inside.map((slot) => slot.kind)), text, width });
    this.shape = this.shape.slice(0, start) + SLOT + this.shape.slice(end);
  }

  /** Takes the slots of another name of this shape, and forgets the text of each slot in which the two differ. */
  vary(others: Slot[]): void {
    for (const [i, slot] of this.slots.entries()) {
      const other = others[i];
      if (other.text !== slot.text) slot.text = undefined;
      if (other.kind > slot.kind) [slot.kind, slot.width] = [other.kind, other.width];
    }
  }

  /** Takes over the keys of a family that the same pattern describes. */
  absorb(other: Family): void {
    if (other.shape === this.shape) this.vary(other.slots);
    addTo(this.now, other.now);
    addTo(this.before, other.before);
    for (const example of other.examples) this.offer(example);
    Object.assign(other, { mergedInto: this, shape: "", slots: [], examples: [] });
  }

  /** The shape as the report shows it: a `*` for each stretch that varies, and its text for each slot that does not. */
  get pattern(): string {
    let slot = 0;
    const filled = this.shape.replaceAll(SLOT, () => {
      const { text } = this.slots[slot++];
      return text === undefined ? SLOT : escapeBytes(text);
    });
    const joined = filled.replace(/\cA(?:[-._ ,+/]?\cA)*/g, "*");
    return Buffer.from(joined, "latin1").toString();
  }
}

export const keysIn = (items: { keys: number }[]): number => items.reduce((sum, { keys }) => sum + keys, 0);

/** Merges the families for which `by` gives the same text. */
export function merged(families: Family[], by: (family: Family) => string = ({ shape }) => shape): Family[] {
  const distinct = new Map<string, Family>();
  for (const family of families) {
    const name = by(family);
    const first = distinct.get(name);
    if (first) first.absorb(family);
    else distinct.set(name, family);
  }
  return [...distinct.values()];
}

/** Replaces an entry's family with the family's pattern. The patterns must be final. */
export function withPattern<T>({ family, ...entry }: T & { family: Family }): Omit<T, "family"> & { pattern: string } {
  return { ...(entry as Omit<T, "family">), pattern: family.current.pattern };
}
