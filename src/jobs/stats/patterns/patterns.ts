/**
 * Sorts keys into families in bounded memory. Each name is reduced to its shape (ids.ts). At the end, and whenever
 * there are too many shapes, learn.ts merges them into patterns, which are then also tried on each new shape.
 */

import type { Key } from "../../../core/model/key.js";
import { Family, ID, merged, REST, type Slot, TEXT, TOKEN } from "./family.js";
import { IdFinder, MAX_NAME, SLOT } from "./ids.js";
import { learn } from "./learn.js";
import { NumberedNames } from "./numbered.js";
import { looksRandom, segmentEnd, wordEnd } from "./words.js";

/** Only this many of the largest families adopt, and each needs this many keys for every key of the stray. */
const [MAX_HOMES, KEYS_PER_STRAY] = [32, 50];

const binarySlot = ({ slots }: Family): number => slots.findIndex(({ form }) => form === "binary");

/** Binary data may by chance start or end like text, as in `id:ab:␁`. Merges such strays into their home, `id:␁`. */
function adoptStrays(families: Family[]): Family[] {
  const binary = families.filter((family) => binarySlot(family) >= 0).sort((a, b) => b.keys - a.keys);
  for (const home of binary.slice(0, MAX_HOMES).filter(({ keys }) => keys >= KEYS_PER_STRAY)) {
    const parts = home.shape.split(SLOT);
    const [before, after] = [parts.slice(0, binarySlot(home) + 1), parts.slice(binarySlot(home) + 1)].map((side) =>
      side.join(SLOT),
    );
    for (const stray of binary) {
      const { shape, keys } = stray;
      const end = shape.length - after.length;
      const slot = binarySlot(stray);
      const fits =
        shape.startsWith(before) && shape.endsWith(after) && end > before.length && KEYS_PER_STRAY * keys <= home.keys;
      // If several keys share more than one extra character, that is no accident, and their family stays.
      const chance = keys === 1 || shape.slice(before.length, end).replaceAll(SLOT, "").length <= 1;
      if (fits && chance && stray.slotsBefore(before.length) <= slot && slot < stray.slotsBefore(end))
        stray.fold(before.length, end, ID);
    }
  }
  return binary.length > 1 ? merged(families) : families;
}

const MAX_SHAPES = 20_000;
/** A shape with more slots than this counts as several towards `MAX_SHAPES`. */
const USUAL_SLOTS = 8;
const MAX_PATTERNS = 1000;
/** Of the rules with the same first part, only this many are tried: those with the most keys. */
const MAX_TRIED = 32;

/** A family with learned slots, and the parts of its shape around those. */
interface Rule {
  family: Family;
  parts: string[];
  learned: Slot[];
}

function ruleOf(family: Family): Rule | undefined {
  const parts = [""];
  for (const [i, part] of family.shape.split(SLOT).entries()) {
    if (i > 0 && family.slots[i - 1].kind !== ID) parts.push(part);
    else parts[parts.length - 1] += i > 0 ? SLOT + part : part;
  }
  const learned = family.slots.filter(({ kind }) => kind !== ID);
  return learned.length > 0 && learned.every(({ kind }) => kind !== REST) ? { family, parts, learned } : undefined;
}

/** If a new family fits the rule, folds it into the rule's shape. Its shape must start with the rule's first part. */
function applies({ parts, learned }: Rule, family: Family): boolean {
  const { shape } = family;
  const spans: [number, number][] = [];
  for (let i = 1, at = parts[0].length; i < parts.length; i++) {
    const part = parts[i];
    const end = i === parts.length - 1 ? shape.length - part.length : shape.indexOf(part, at + 1);
    if (end <= at || end > segmentEnd(shape, at) || !shape.startsWith(part, end)) return false;
    const { kind, width } = learned[i - 1];
    if (kind === TOKEN) {
      const text = family.textOf(at, end);
      if (width > 0 ? text.length !== width : !looksRandom(text)) return false;
    }
    spans.unshift([at, end]);
    at = end + part.length;
  }
  for (const [start, end] of spans) family.fold(start, end, ID);
  return true;
}

const [LONGEST_CUT_WORDS, UNCUT_SHARE] = [6, 0.75];

/** Cuts the lighter families back to ever shorter prefixes, as `a:b:*` and then `a:*`, until at most `most` remain. */
function cutBack(families: Family[], most: number): Family[] {
  for (let words = LONGEST_CUT_WORDS; families.length > most; words--) {
    families.sort((a, b) => b.memory - a.memory);
    for (const family of families.slice(Math.floor(UNCUT_SHARE * most))) {
      const { shape } = family;
      let at = 0;
      for (let i = 0; i < words; i++) at = wordEnd(shape, at) + 1;
      if (at < shape.length || words === 0) family.fold(at, shape.length, REST);
    }
    families = merged(families);
  }
  return families;
}

/** What sorts keys into families: `Patterns`, which learns them, or `GivenPatterns`. */
export type Sorter = Pick<Patterns, "approximate" | "familyOf" | "finish">;

export class Patterns {
  /** Whether a family may have more keys than it shows, as some were counted under a wider pattern. */
  approximate = false;
  private readonly ids = new IdFinder();
  private readonly numbered = new NumberedNames();
  private families = new Map<string, Family>();
  private held = 0;
  /** The rules by their first part; and the lengths of those parts, the longest first. */
  private rules = new Map<string, Rule[]>();
  private lengths: number[] = [];

  /** The key's family, which the caller then counts it in. */
  familyOf({ name: { bytes, view, length } }: Key): Family {
    if (this.held >= MAX_SHAPES) this.makeRoom();
    const recent = this.numbered.find(view, length);
    if (recent) return recent;
    const shape = this.ids.shapeOf(bytes, length);
    const known = this.families.get(shape);
    if (known) {
      this.compare(known.slots, bytes);
      if (!this.ids.dependsOnDigits) this.numbered.keep(known, this.ids.spans);
      return known;
    }
    const { spans } = this.ids;
    const slots: Slot[] = [];
    for (let i = 0; i < 2 * this.ids.slots; i += 2) {
      const text = spans[i + 1] > MAX_NAME ? undefined : bytes.toString("latin1", spans[i], spans[i + 1]);
      const form = i === 2 * this.ids.binary ? "binary" : text?.includes("@") ? "mail" : undefined;
      slots.push({ kind: ID, text, width: 0, form });
    }
    const family = new Family(shape, slots);
    const rule = this.ruleFor(family);
    if (!rule) {
      this.families.set(shape, family);
      this.held += Math.max(1, slots.length / USUAL_SLOTS);
    } else {
      rule.family.vary(family.slots);
      this.approximate ||= rule.learned.some(({ kind }) => kind === TEXT);
    }
    return rule?.family ?? family;
  }

  /** Forgets the text of each slot in which the name just scanned differs. */
  private compare(slots: Slot[], bytes: Buffer): void {
    const { spans } = this.ids;
    for (let i = 0; i < slots.length; i++) {
      const { text } = slots[i];
      if (text === undefined) continue;
      let same = text.length === spans[2 * i + 1] - spans[2 * i];
      for (let j = 0; same && j < text.length; j++) same = text.charCodeAt(j) === bytes[spans[2 * i] + j];
      if (!same) slots[i].text = undefined;
    }
  }

  private ruleFor(family: Family): Rule | undefined {
    for (const length of this.lengths) {
      const rule = this.rules.get(family.shape.slice(0, length))?.find((each) => applies(each, family));
      if (rule) return rule;
    }
    return undefined;
  }

  private reduced(families: Family[], most: number): Family[] {
    this.approximate ||= families.length > most;
    return cutBack(families, most);
  }

  private makeRoom(): void {
    const families = this.reduced(learn(adoptStrays([...this.families.values()])), MAX_SHAPES / 4);
    this.families = new Map(families.map((family) => [family.shape, family]));
    this.held = families.length;
    this.numbered.clear();
    this.rules = new Map();
    for (const rule of families.sort((a, b) => b.keys - a.keys).flatMap((family) => ruleOf(family) ?? [])) {
      const alike = this.rules.get(rule.parts[0]) ?? [];
      if (alike.length < MAX_TRIED) this.rules.set(rule.parts[0], [...alike, rule]);
    }
    // A longer shape is the narrower pattern, so it is tried first.
    for (const alike of this.rules.values()) alike.sort((a, b) => b.family.shape.length - a.family.shape.length);
    this.lengths = [...new Set([...this.rules.keys()].map(({ length }) => length))].sort((a, b) => b - a);
  }

  /** A family for each pattern. */
  finish(): Family[] {
    const byPattern = ({ pattern }: Family): string => pattern;
    const learned = merged(learn(adoptStrays([...this.families.values()])), byPattern);
    return merged(this.reduced(learned, MAX_PATTERNS), byPattern);
  }
}
