import { toText } from "../../../core/bytes/text.js";
import type { Key } from "../../../core/model/key.js";
import { escapeBytes } from "../../../core/names/names.js";
import { addTo, byMemory, type Example, noTotals, type Totals } from "../report.js";
import { SLOT } from "./ids.js";

/** What a slot stands for, from the narrowest: an id by its form, a random token, any text of a segment, all the rest. */
export const ID = 0;
export const TOKEN = 1;
export const TEXT = 2;
export const REST = 3;

export interface Slot {
  kind: number;
  /** What stood there in every name so far, a character for each byte. Undefined once it has varied. */
  text: string | undefined;
  /** For a token: the length that they have, or 0 if they have many. */
  width: number;
  /** These two have no sure start: an address may have a word before it, and binary data may begin with text. */
  form?: "mail" | "binary";
}

const EXAMPLES = 3;
const MAX_EXAMPLE = 1024;
/** These stand in for a slot that has varied. */
const SOME = { id: "000", mail: "a@b.c", binary: "\0" };

/** The keys whose names have one shape. */
export class Family {
  readonly now = noTotals();
  /** In the dumps of `--since`. */
  readonly before = noTotals();
  /** Its biggest keys. */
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

  /** The family that its keys are in by now. */
  get current(): Family {
    let family: Family = this;
    while (family.mergedInto) family = family.mergedInto;
    if (family !== this) this.mergedInto = family;
    return family;
  }

  count(key: Key, tally: Totals): void {
    const { examples } = this;
    const { memory } = tally;
    addTo(this.now, tally);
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

  /** Makes one slot of a part of the shape. */
  fold(start: number, end: number, kind: number, width = 0): void {
    const first = this.slotsBefore(start);
    const inside = this.slots.slice(first, this.slotsBefore(end));
    const text = inside.every((slot) => slot.text !== undefined) ? this.textOf(start, end) : undefined;
    this.slots.splice(first, inside.length, { kind: Math.max(kind, ...inside.map((slot) => slot.kind)), text, width });
    this.shape = this.shape.slice(0, start) + SLOT + this.shape.slice(end);
  }

  /** Notes the slots of another name of this shape. */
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

  /** As a person writes it: a `*` for each stretch that varies. */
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

/** One family for each value of `by`. */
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

/** Once the patterns are final: an entry of a report, with the pattern in the place of the family. */
export function withPattern<T>({ family, ...entry }: T & { family: Family }): Omit<T, "family"> & { pattern: string } {
  return { ...(entry as Omit<T, "family">), pattern: family.current.pattern };
}
