/**
 * Learns which words of names vary. Given enough names,
 *
 *   user:ann:cart, user:bob:cart, …, user:count   ->   user:*:cart, user:count
 *
 * It walks the shapes word by word from the left. At each fork it takes the branches that may be values, finds where
 * each value ends, and groups the values by the step that follows. A group with enough different values becomes a slot.
 */

import { AFTER_PREFIX, AT_START, type Branch, branchesAt, candidates, type Evidence, isWild } from "./branches.js";
import { type Family, ID, keysIn, merged, TEXT, TOKEN } from "./family.js";
import { SLOT } from "./ids.js";
import { grouped, isLiteral, largestGroup, looksRandom, segmentEnd, stemsOf, stepAt, wordEnd } from "./words.js";

/** The text that a family has at a fork. */
interface Value {
  family: Family;
  branch: Branch;
  /** Where the text ends in the family's shape. */
  end: number;
  text: string;
  random: boolean;
}

/** A suffix needs this many uses, one for so many values, and this share of the uses of its value's commonest step. */
const [MIN_SUFFIX_USES, VALUES_PER_USE, COMMONEST_STEP_SHARE] = [3, 20, 0.75];
/** The most different suffixes in a name's first segment, and in a later one. More are part of the values. */
const [MAX_FIRST_SUFFIXES, MAX_LATER_SUFFIXES] = [12, 2];
const MAX_UNSUFFIXED_SHARE = 0.1;

/** A value reaches to the end of its segment, unless many share a suffix: `user_ann_cart` becomes `user_*_cart`. */
function trimToSuffixes(values: Value[], at: number): void {
  const firsts = new Set(values.map(({ branch }) => branch.word));
  const stepsOf = ({ family: { shape }, end }: Value): [number, string][] => {
    const steps: [number, string][] = [];
    for (let from = wordEnd(shape, at + 1); from < end; from = wordEnd(shape, from + 1)) {
      const step = shape.slice(from, wordEnd(shape, from + 1));
      if (isLiteral(step) && !firsts.has(step.slice(1))) steps.push([from, step]);
    }
    return steps;
  };
  const steps = values.map(stepsOf);
  const uses = grouped(steps.flat(), ([, step]) => step);
  const least = Math.max(MIN_SUFFIX_USES, values.length / VALUES_PER_USE);
  const usesOf = ([, step]: [number, string]): number => uses.get(step)?.length ?? 0;
  const suffixes = steps.map((each) => {
    const enough = Math.max(least, ...each.map((step) => COMMONEST_STEP_SHARE * usesOf(step)));
    return each.find((step) => usesOf(step) >= enough);
  });
  // Slugs share common words too. But such words are many, and many slugs have none of them.
  const worded = values.flatMap(({ random }, i) => (random || steps[i].length === 0 ? [] : [suffixes[i]?.[1]]));
  const most = segmentEnd(values[0].family.shape, 0) < at ? MAX_LATER_SUFFIXES : MAX_FIRST_SUFFIXES;
  const unsuffixed = worded.filter((step) => !step).length;
  const regular = new Set(worded).size <= most && unsuffixed <= MAX_UNSUFFIXED_SHARE * worded.length;
  for (const [i, value] of values.entries()) {
    const [end, step] = suffixes[i] ?? [];
    if (end === undefined || !(regular || value.random || step?.[0] === "/")) continue;
    value.end = end;
    value.text = value.family.textOf(at, end);
  }
}

/** The length that more than half of the values have; or 0. */
function usualLength(values: Value[]): number {
  // A family of several keys has sample text in its slots, so its length says nothing.
  const lone = values.filter(({ family }) => family.keys === 1);
  const most = largestGroup(lone, ({ text }) => `${text.length}`);
  return 2 * most.length > lone.length ? most[0].text.length : 0;
}

const evidenceAt = ({ shape }: Family, at: number): Evidence =>
  /[a-z\x80-\xff]|\cA/i.test(shape.slice(0, at)) ? AFTER_PREFIX : AT_START;

/** This many different random tokens become a slot, however few their keys. */
const MIN_TOKENS = 3;
/** If a smaller share of a group's values are tokens, the tokens are judged together with the words. */
const PURE_TOKEN_SHARE = 0.8;
/** Bare words with less than this share of a fork's keys may be just its odd names, unless they are this many. */
const [MIN_KEY_SHARE, PLENTY_OF_WORDS] = [0.1, 100];
/** A stem needs this many words, and this share of the words. For tokens, `ENOUGH_STEM_TOKENS` always do. */
const [MIN_STEM_WORDS, MIN_STEM_SHARE, ENOUGH_STEM_TOKENS] = [4, 0.1, 25];
/** A landmark has at least one part in this many of its group's memory. */
const LANDMARK_PARTS = 20;

class Fork {
  private readonly evidence: Evidence;
  private readonly keys: number;
  /** The families that already have a varying slot at this fork, by the step that follows the slot. */
  private readonly known: Map<string, Family[]>;
  /** The values that become slots, each with the kind of its slot. */
  private readonly chosen = new Map<Value, number>();

  constructor(
    private readonly branches: Branch[],
    private readonly at: number,
  ) {
    this.evidence = evidenceAt(branches[0].families[0], at);
    this.keys = keysIn(branches);
    const wild = branches.filter(({ word }) => word === SLOT).flatMap(({ families }) => families);
    const varied = wild.filter((family) => family.slots[family.slotsBefore(at)].text === undefined);
    this.known = grouped(varied, ({ shape }) => stepAt(shape, at + 1));
  }

  /** Returns whether any shape has changed. */
  fold(): boolean {
    const { at, chosen } = this;
    const values = candidates(this.branches, at, this.evidence).flatMap((branch) =>
      branch.families.flatMap((family) => {
        const end = segmentEnd(family.shape, at);
        const text = family.textOf(at, end);
        return end > at ? [{ family, branch, end, text, random: branch.hex || looksRandom(text) }] : [];
      }),
    );
    if (values.length === 0) return false;
    trimToSuffixes(values, at);
    const left = (): Value[] => values.filter((value) => !chosen.has(value));
    for (const [step, group] of grouped(values, ({ family, end }) => stepAt(family.shape, end)))
      this.judge(group, step);
    // If the next word varies too, as in `follows:ann:bob`, the values share only the separator after them.
    const open = left().filter(({ family, end }) => end < family.shape.length);
    for (const [separator, group] of grouped(open, ({ family, end }) => family.shape[end]))
      this.judge(group, separator);
    // If `ann` is a value in `user:ann:cart`, it is also one in `user:ann:admin`, however rare that is.
    const proven = new Map([...chosen].map(([{ text }, kind]) => [text, kind]));
    for (const value of left()) {
      const kind = proven.get(value.text);
      if (kind) chosen.set(value, kind);
    }
    this.foldAfterStems(values);
    return chosen.size > 0;
  }

  /** Folds the chosen values but keeps their stem, as in `token*`. Other tokens with that stem are folded too. */
  private foldAfterStems(values: Value[]): void {
    const { at, chosen } = this;
    const stemsFor = (kind: number, enough: number): string[] => {
      const words = new Set([...chosen].flatMap(([{ branch }, each]) => (each === kind ? branch.word : [])));
      return stemsOf([...words], Math.max(MIN_STEM_WORDS, Math.min(words.size * MIN_STEM_SHARE, enough)));
    };
    const earlier = this.branches.flatMap(({ word, families: [family] }) =>
      word.indexOf(SLOT) === word.length - 1 && family.slots[family.slotsBefore(at)]?.kind > ID
        ? word.slice(0, -1)
        : [],
    );
    // Random tokens never start alike by chance, but people's names do. So text always needs the full share.
    const stems = [...earlier, ...stemsFor(TOKEN, ENOUGH_STEM_TOKENS), ...stemsFor(TEXT, Infinity)].sort(
      (a, b) => b.length - a.length,
    );
    const stemOf = ({ branch: { word } }: Value): string =>
      stems.find((stem) => word.startsWith(stem) && word !== stem) ?? "";
    for (const [stem, group] of grouped(values, stemOf)) {
      const width = usualLength(group.filter((value) => value.random || chosen.has(value)));
      for (const value of group) {
        if (stem && !chosen.has(value) && (value.random || value.text.length === width)) chosen.set(value, TOKEN);
        const kind = chosen.get(value);
        if (kind) value.family.fold(at + stem.length, value.end, kind, Math.max(0, width - stem.length));
      }
    }
  }

  private judge(group: Value[], step: string): void {
    const slot = this.known.get(step)?.map((family) => family.slots[family.slotsBefore(this.at)])[0];
    const random = group.filter((value) => value.random);
    const width = slot?.width || usualLength(random);
    const tokens = group.filter((value) => value.random || value.text.length === width);
    const plain = group.filter((value) => !value.random && value.text.length !== width);
    const mixed = tokens.length < PURE_TOKEN_SHARE * group.length;
    if ((slot && slot.kind >= TEXT) || this.areMany(mixed ? group : plain, step)) {
      for (const value of this.withoutLandmarks(group, step)) this.chosen.set(value, TEXT);
    } else if (slot || new Set(random.map(({ text }) => text)).size >= MIN_TOKENS || this.areMany(tokens, step)) {
      for (const value of tokens) this.chosen.set(value, TOKEN);
    }
  }

  private areMany(values: Value[], step: string): boolean {
    const { followed, recurring, bare } = this.evidence;
    const branches = [...new Set(values.map(({ branch }) => branch))];
    const keys = values.reduce((sum, { family }) => sum + family.keys, 0);
    return (
      branches.length >= (isLiteral(step) ? followed : keys >= MIN_KEY_SHARE * this.keys ? bare : PLENTY_OF_WORDS) ||
      branches.filter(({ recurs }) => recurs).length >= recurring
    );
  }

  /** The pattern `*` says nothing. So among names with no prefix, a heavy key is a landmark and keeps its name. */
  private withoutLandmarks(group: Value[], step: string): Value[] {
    if (this.at > 0 || step !== "") return group;
    const memory = group.reduce((sum, { family }) => sum + family.memory, 0);
    return group.filter(({ family, random }) => random || LANDMARK_PARTS * family.memory < memory);
  }
}

const [MIN_PIECES, SEGMENTS_PER_KEY] = [20, 2];

/**
 * `staff:ann.lee`, `staff:bob.kim` and so on become `staff:*`, though no single fork has enough words. Such values
 * leave the segment in many pieces with few keys each. Folds the pieces, and returns true, if they hold half the keys.
 */
function foldPieces(families: Family[], at: number): boolean {
  if (families.length < MIN_PIECES || evidenceAt(families[0], at) !== AFTER_PREFIX) return false;
  const segments = grouped(families, ({ shape }) => shape.slice(at, segmentEnd(shape, at)));
  const pieces = [...segments].filter(
    ([text, group]) => wordEnd(text, 0) < text.length && keysIn(group) <= segments.size / SEGMENTS_PER_KEY,
  );
  const members = pieces.flatMap(([, group]) => group);
  if (pieces.length < MIN_PIECES || 2 * keysIn(members) < keysIn(families)) return false;
  for (const family of members) family.fold(at, segmentEnd(family.shape, at), TEXT);
  return true;
}

/** Turns what varies into slots, in families whose shapes agree up to `at`. Returns the families left after merging. */
export function learn(families: Family[], at = 0): Family[] {
  if (families.length < 2) return families;
  let branches = branchesAt(families, at);
  if (branches.length > 1 && !branches.every(isWild) && new Fork(branches, at).fold())
    branches = branchesAt(merged(families), at);
  const further = ({ token, families }: Branch): Family[] =>
    token === "" ? families : learn(families, at + token.length);
  const learned = branches.flatMap(further);
  return branches.length > 1 && foldPieces(learned, at) ? branchesAt(merged(learned), at).flatMap(further) : learned;
}
