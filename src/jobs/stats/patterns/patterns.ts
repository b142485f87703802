/**
 * Sorts keys into families in bounded memory. It collects shapes until there are too many, learns from those, and
 * from then on also tries the patterns that it has learned on each new shape.
 */

import type { Key } from "../../../core/model/key.js";
import { Family, ID, merged, REST, type Slot, TEXT, TOKEN } from "./family.js";
import { IdFinder, MAX_NAME, SLOT } from "./ids.js";
import { learn } from "./learn.js";
import { NumberedNames } from "./numbered.js";
import { looksRandom, segmentEnd, wordEnd } from "./words.js";

/** Only the largest families adopt, and only one that is this many times as large as the stray. */
const [MAX_HOMES, LARGER] = [32, 50];

const binarySlot = ({ slots }: Family): number => slots.findIndex(({ form }) => form === "binary");

/** Now and then binary data starts or ends with what looks like a word and a separator. This gives those back. */
export function adoptStrays(families: Family[]): Family[] {
  const binary = families.filter((family) => binarySlot(family) >= 0).sort((a, b) => b.keys - a.keys);
  for (const home of binary.slice(0, MAX_HOMES).filter(({ keys }) => keys >= LARGER)) {
    const parts = home.shape.split(SLOT);
    const [before, after] = [parts.slice(0, binarySlot(home) + 1), parts.slice(binarySlot(home) + 1)].map((side) =>
      side.join(SLOT),
    );
    for (const stray of binary) {
      const { shape, keys } = stray;
      const end = shape.length - after.length;
      const slot = binarySlot(stray);
      const fits =
        shape.startsWith(before) && shape.endsWith(after) && end > before.length && LARGER * keys <= home.keys;
      // Whole words that many keys share are no accident.
      const chance = keys === 1 || shape.slice(before.length, end).replaceAll(SLOT, "").length <= 1;
      if (fits && chance && stray.slotsBefore(before.length) <= slot && slot < stray.slotsBefore(end))
        stray.fold(before.length, end, ID);
    }
  }
  return binary.length > 1 ? merged(families) : families;
}

const MAX_SHAPES = 20_000;
/** A shape with more slots than this counts as several. */
const USUAL_SLOTS = 8;
const MAX_PATTERNS = 1000;
/** Of the learned patterns that start alike, only the largest are tried. */
const MAX_TRIED = 32;
const DEEPEST_CUT = 6;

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

/** Folds a new family into the rule's shape, if it fits. It starts with the rule's first part. */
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

/** Cuts the lighter families back to ever shorter prefixes, until at most `most` remain. */
function cutBack(families: Family[], most: number): Family[] {
  for (let words = DEEPEST_CUT; families.length > most; words--) {
    families.sort((a, b) => b.memory - a.memory);
    for (const family of families.slice(Math.floor(0.75 * most))) {
      const { shape } = family;
      let at = 0;
      for (let i = 0; i < words; i++) at = wordEnd(shape, at) + 1;
      if (at < shape.length || words === 0) family.fold(at, shape.length, REST);
    }
    families = merged(families);
  }
  return families;
}

export class Patterns {
  /** Whether a family may have more keys than it shows, as some were counted under a wider pattern. */
  approximate = false;
  private readonly ids = new IdFinder();
  private readonly numbered = new NumberedNames();
  private families = new Map<string, Family>();
  private held = 0;
  /** By their first part; and the lengths of those, the longest first. */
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
      const varied = this.compare(known.slots, bytes);
      if (varied && !this.ids.dependsOnDigits) this.numbered.keep(known);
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

  /** Notes which slots differ in the name that was just scanned. True once all have. */
  private compare(slots: Slot[], bytes: Buffer): boolean {
    const { spans } = this.ids;
    let varied = true;
    for (let i = 0; i < slots.length; i++) {
      const { text } = slots[i];
      if (text === undefined) continue;
      let same = text.length === spans[2 * i + 1] - spans[2 * i];
      for (let j = 0; same && j < text.length; j++) same = text.charCodeAt(j) === bytes[spans[2 * i] + j];
      if (same) varied = false;
      else slots[i].text = undefined;
    }
    return varied;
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
    // A pattern with more text is the narrower one.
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
