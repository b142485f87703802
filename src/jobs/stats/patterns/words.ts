/** The parts of a shape, and what can be told of them from their characters. */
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

/** Whether it has a word, and no slot. */
export const isLiteral = (step: string): boolean => /[a-z\x80-\xff]/i.test(step) && !step.includes(SLOT);

/** Whether a machine made this text: letters and digits or cases take turns, or it cannot be pronounced. */
export function looksRandom(text: string): boolean {
  if (/@.*\.|[^ -~\x80-\xff]|^[\da-f]{8,}$|[\da-fA-F]{16}/.test(text)) return true;
  if (text.length < 6) return false;
  const turns = text.match(/\d(?=[a-z])|[a-z](?=\d)/gi)?.length ?? 0;
  const humps = text.match(/[a-z][A-Z](?![a-z]{2})/g)?.length ?? 0;
  const clusters = text.match(/[b-df-hj-np-tv-xz]{5}/gi)?.length ?? 0;
  return turns + 2 * humps + 2 * clusters >= Math.max(3, Math.min(text.length, 48) / 6);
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

/** The letters that nearly all of `words` start with, of which they share the first `known` already. */
function sharedStart(words: string[], known: number): string {
  let stem = words[0].slice(0, known);
  for (;;) {
    const most = largestGroup(words, (word) => word.slice(0, stem.length + 1));
    const longer = most[0].slice(0, stem.length + 1);
    if (most.length < 0.9 * words.length || longer === stem || !LETTERS.test(longer)) break;
    stem = longer;
  }
  const next = words.find((word) => word.startsWith(stem))?.charCodeAt(stem.length) ?? 0;
  return (next & 0xc0) === 0x80 ? stem.replace(/[\xc0-\xff][\x80-\xbf]*$/, "") : stem;
}

/** What at least `least` of these different words start with, though no separator follows: `cache` in `cachek3v9x`. */
export function stemsOf(words: string[], least: number): string[] {
  if (words.length < least) return [];
  const common = sharedStart(words, 0);
  // A letter or two more is chance, or the clock in an id.
  const length = Math.max(4, common.length + 3);
  const seeds = [...grouped(words, (word) => word.slice(0, length))];
  const stems = seeds.filter(([seed, group]) => group.length >= least && LETTERS.test(seed));
  return [...stems.map(([, group]) => sharedStart(group, length)), common].filter((stem) => stem.length >= 2);
}
