/**
 * Learns which parts of names vary. It walks the shapes word by word from the left. At each fork it takes the
 * branches that may be values, finds where each value ends, and sorts them by what follows. A sort with enough
 * different values becomes a slot.
 */

import { AFTER_PREFIX, AT_START, type Branch, branchesAt, candidates, type Evidence, isWild } from "./branches.js";
import { type Family, ID, merged, TEXT, TOKEN } from "./family.js";
import { SLOT } from "./ids.js";
import { grouped, isLiteral, largestGroup, looksRandom, segmentEnd, stemsOf, stepAt, wordEnd } from "./words.js";

/** What a family has in the place that is looked at. */
interface Value {
  family: Family;
  branch: Branch;
  /** Where it ends in the shape. */
  end: number;
  text: string;
  random: boolean;
}

/** This many random tokens are a family, however few their keys. */
const FEW_TOKENS = 3;
/** And this many show what they start with. */
const FEW_STEMMED = 4;
/** Fewer values than `PLENTY` must also have this share of the keys, or they are just the odd names among many. */
const [SHARE, PLENTY] = [0.1, 100];
/** How many different words may follow values inside a segment. More are themselves part of the value. */
const [FEW_SUFFIXES, MANY_SUFFIXES] = [2, 12];

/** Values reach to the end of their segment. This ends them sooner, at a word that many share, as `_cart`. */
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
  const least = Math.max(3, values.length / 20);
  const usesOf = ([, step]: [number, string]): number => uses.get(step)?.length ?? 0;
  const suffixes = steps.map((each) => {
    const enough = Math.max(least, ...each.map((step) => 0.75 * usesOf(step)));
    return each.find((step) => usesOf(step) >= enough);
  });
  // In a slug some words are common too, but they are many, and they leave other slugs over.
  const worded = values.flatMap(({ random }, i) => (random || steps[i].length === 0 ? [] : [suffixes[i]?.[1]]));
  const most = segmentEnd(values[0].family.shape, 0) < at ? FEW_SUFFIXES : MANY_SUFFIXES;
  const regular = new Set(worded).size <= most && worded.filter((step) => !step).length <= 0.1 * worded.length;
  for (const [i, value] of values.entries()) {
    const [end, step] = suffixes[i] ?? [];
    if (end === undefined || !(regular || value.random || step?.[0] === "/")) continue;
    value.end = end;
    value.text = value.family.textOf(at, end);
  }
}

/** The length that most of them have; or 0. */
function usualLength(values: Value[]): number {
  // The text of several keys has stand-ins, of no true length.
  const lone = values.filter(({ family }) => family.keys === 1);
  const most = largestGroup(lone, ({ text }) => `${text.length}`);
  return 2 * most.length > lone.length ? most[0].text.length : 0;
}

const evidenceAt = ({ shape }: Family, at: number): Evidence =>
  /[a-z\x80-\xff]|\cA/i.test(shape.slice(0, at)) ? AFTER_PREFIX : AT_START;

class Fork {
  private readonly evidence: Evidence;
  private readonly keys: number;
  /** The slots that are here already, by what follows them. */
  private readonly known: Map<string, Family[]>;
  /** The values that become slots, and of which kind. */
  private readonly chosen = new Map<Value, number>();

  constructor(
    private readonly branches: Branch[],
    private readonly at: number,
  ) {
    this.evidence = evidenceAt(branches[0].families[0], at);
    this.keys = branches.reduce((sum, { keys }) => sum + keys, 0);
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
    for (const [step, sort] of grouped(values, ({ family, end }) => stepAt(family.shape, end))) this.judge(sort, step);
    // Where the next word varies too, only the separator is shared.
    const open = left().filter(({ family, end }) => end < family.shape.length);
    for (const [separator, sort] of grouped(open, ({ family, end }) => family.shape[end])) this.judge(sort, separator);
    // What is a value before one word is a value before the others.
    const proven = new Map([...chosen].map(([{ text }, kind]) => [text, kind]));
    for (const value of left()) {
      const kind = proven.get(value.text);
      if (kind) chosen.set(value, kind);
    }
    this.foldAfterStems(values);
    return chosen.size > 0;
  }

  /** A word that the values start with stays, and speaks for the others that start with it. */
  private foldAfterStems(values: Value[]): void {
    const { at, chosen } = this;
    const stemsFor = (kind: number, enough: number): string[] => {
      const words = new Set([...chosen].flatMap(([{ branch }, each]) => (each === kind ? branch.word : [])));
      return stemsOf([...words], Math.max(FEW_STEMMED, Math.min(words.size * SHARE, enough)));
    };
    const earlier = this.branches.flatMap(({ word, families: [family] }) =>
      word.indexOf(SLOT) === word.length - 1 && family.slots[family.slotsBefore(at)]?.kind > ID
        ? word.slice(0, -1)
        : [],
    );
    // Chance gives no tokens a common start. People's names do have them.
    const stems = [...earlier, ...stemsFor(TOKEN, PLENTY / 4), ...stemsFor(TEXT, Infinity)].sort(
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

  private judge(sort: Value[], step: string): void {
    const slot = this.known.get(step)?.map((family) => family.slots[family.slotsBefore(this.at)])[0];
    const random = sort.filter((value) => value.random);
    const width = slot?.width || usualLength(random);
    const tokens = sort.filter((value) => value.random || value.text.length === width);
    const plain = sort.filter((value) => !value.random && value.text.length !== width);
    const mixed = tokens.length < 0.8 * sort.length;
    if ((slot && slot.kind >= TEXT) || this.areMany(mixed ? sort : plain, step)) {
      for (const value of this.withoutLandmarks(sort, step)) this.chosen.set(value, TEXT);
    } else if (slot || new Set(random.map(({ text }) => text)).size >= FEW_TOKENS || this.areMany(tokens, step)) {
      for (const value of tokens) this.chosen.set(value, TOKEN);
    }
  }

  private areMany(values: Value[], step: string): boolean {
    const { followed, recurring, bare } = this.evidence;
    const branches = [...new Set(values.map(({ branch }) => branch))];
    const keys = values.reduce((sum, { family }) => sum + family.keys, 0);
    return (
      branches.length >= (isLiteral(step) ? followed : keys >= SHARE * this.keys ? bare : PLENTY) ||
      branches.filter(({ recurs }) => recurs).length >= recurring
    );
  }

  /** A lone `*` says nothing, so a key that outweighs the other bare names keeps its own. */
  private withoutLandmarks(sort: Value[], step: string): Value[] {
    if (this.at > 0 || step !== "") return sort;
    const memory = sort.reduce((sum, { family }) => sum + family.memory, 0);
    return sort.filter(({ family, random }) => random || 20 * family.memory < memory);
  }
}

/**
 * A value of several words, each from a short list, shows at no single fork. It leaves the segment in many pieces
 * with few keys each. Folds those, if they are most of the keys, and returns whether it did.
 */
function foldPieces(families: Family[], at: number): boolean {
  const { bare, rarity } = AFTER_PREFIX;
  if (families.length < bare || evidenceAt(families[0], at) !== AFTER_PREFIX) return false;
  const keysOf = (group: Family[]): number => group.reduce((sum, { keys }) => sum + keys, 0);
  const segments = grouped(families, ({ shape }) => shape.slice(at, segmentEnd(shape, at)));
  const pieces = [...segments].filter(
    ([text, group]) => wordEnd(text, 0) < text.length && keysOf(group) <= segments.size / rarity,
  );
  const members = pieces.flatMap(([, group]) => group);
  if (pieces.length < bare || 2 * keysOf(members) < keysOf(families)) return false;
  for (const family of members) family.fold(at, segmentEnd(family.shape, at), TEXT);
  return true;
}

/** Folds what varies, from `at` on, in families whose shapes agree up to there. Returns those that remain. */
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
