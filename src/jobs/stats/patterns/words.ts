/**
 * The parts of a shape. `page:/news/top-ten` has the words page, news, top and ten, and the segments page and
 * /news/top-ten. A step is a separator with the word after it, such as `-ten`.
 */
import { SLOT } from "./ids.js";

const SEPARATOR = /[ -/:-@[-`{-~]/g;
/** These end a segment. The other separators may also stand inside a slug, a path or a token. */
const MAJOR = /[:|}]/g;

function find(pattern: RegExp, shape: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(shape) ? pattern.lastIndex - 1 : shape.length;
}

export const wordEnd = (shape: string, from: number): number => find(SEPARATOR, shape, from);
export const segmentEnd = (shape: string, from: number): number => find(MAJOR, shape, from);

/** The separator at `at` and the word after it. Doubled separators, as in `::`, go together. */
export function stepAt(shape: string, at: number): string {
  let from = at + 1;
  while (from < shape.length && from < at + 3 && wordEnd(shape, from) === from) from++;
  return shape.slice(at, wordEnd(shape, from));
}

/** Whether a step is fixed text: it has a letter, and no slot. */
export const isLiteral = (step: string): boolean => /[a-z\x80-\xff]/i.test(step) && !step.includes(SLOT);

const MIN_RANDOM_LENGTH = 6;
const [MIN_POINTS, MAX_POINTS_NEEDED, CHARACTERS_PER_POINT] = [3, 8, 6];

/** Whether a machine made a text, as `k3J9x2Qw`. Switches to digits or capitals, and consonant runs, score points. */
export function looksRandom(text: string): boolean {
  if (/@.*\.|[^ -~\x80-\xff]|^[\da-f]{8,}$|[\da-fA-F]{16}/.test(text)) return true;
  if (text.length < MIN_RANDOM_LENGTH) return false;
  const turns = text.match(/\d(?=[a-z])|[a-z](?=\d)/gi)?.length ?? 0;
  const humps = text.match(/[a-z][A-Z](?![a-z]{2})/g)?.length ?? 0;
  const clusters = text.match(/[b-df-hj-np-tv-xz]{5}/gi)?.length ?? 0;
  const needed = Math.max(MIN_POINTS, Math.min(MAX_POINTS_NEEDED, text.length / CHARACTERS_PER_POINT));
  return turns + 2 * humps + 2 * clusters >= needed;
}

export function grouped<T>(items: T[], by: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const name = by(item);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return groups;
}

export function largestGroup<T>(items: T[], by: (item: T) => string): T[] {
  return [...grouped(items, by).values()].reduce((most, each) => (each.length > most.length ? each : most), []);
}

const LETTERS = /^[a-z\x80-\xff]+$/i;
const NEARLY_ALL_WORDS = 0.9;

/** The letters that nearly all of `words` start with. Their first `known` characters are known to be the same. */
function sharedStart(words: string[], known: number): string {
  let stem = words[0].slice(0, known);
  for (;;) {
    const most = largestGroup(words, (word) => word.slice(0, stem.length + 1));
    const longer = most[0].slice(0, stem.length + 1);
    if (most.length < NEARLY_ALL_WORDS * words.length || longer === stem || !LETTERS.test(longer)) break;
    stem = longer;
  }
  const next = words.find((word) => word.startsWith(stem))?.charCodeAt(stem.length) ?? 0;
  return (next & 0xc0) === 0x80 ? stem.replace(/[\xc0-\xff][\x80-\xbf]*$/, "") : stem;
}

const [MIN_STEM_LETTERS, MIN_GROUP_STEM_LETTERS] = [2, 4];
/** A group's stem must add this many letters to the stem of all words. Fewer may be chance, or the clock in an id. */
const MIN_EXTRA_LETTERS = 3;

/** A stem is a start that at least `least` words share, with no separator after it: `cache` in `cachek3v9x`. */
export function stemsOf(words: string[], least: number): string[] {
  if (words.length < least) return [];
  const common = sharedStart(words, 0);
  const length = Math.max(MIN_GROUP_STEM_LETTERS, common.length + MIN_EXTRA_LETTERS);
  const seeds = [...grouped(words, (word) => word.slice(0, length))];
  const groups = seeds.filter(([seed, group]) => group.length >= least && LETTERS.test(seed));
  const stems = [...groups.map(([, group]) => sharedStart(group, length)), common];
  return stems.filter((stem) => stem.length >= MIN_STEM_LETTERS);
}
