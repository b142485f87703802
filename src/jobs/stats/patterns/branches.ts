/**
 * Where names that agree so far go separate ways, each way is a branch. A branch's word is either a name that a
 * programmer chose, or a value that a program put there. This finds the branches that may be values.
 */
import type { Family } from "./family.js";
import { SLOT } from "./ids.js";
import { isLiteral, looksRandom, segmentEnd, stepAt, wordEnd } from "./words.js";

export interface Branch {
  /** Its word, and the separator after that. */
  token: string;
  word: string;
  families: Family[];
  keys: number;
  /** Whether its word also turns up further on in other branches, as the words of a slug do. */
  recurs: boolean;
  /** Whether it is one of many short runs of hex, which are each too short to be known by their form. */
  hex: boolean;
}

/** How many different words it takes to call a place a value. With no prefix before it, more is at stake. */
export interface Evidence {
  /** If the same word follows them, as `cart` follows the users. */
  followed: number;
  /** If they recur. */
  recurring: number;
  /** With neither. */
  bare: number;
  /** A word is rare if the words outnumber its keys by this factor. */
  rarity: number;
}

export const AFTER_PREFIX: Evidence = { followed: 8, recurring: 4, bare: 20, rarity: 2 };
export const AT_START: Evidence = { followed: 12, recurring: 8, bare: 64, rarity: 4 };
/** No one chooses this many names for one place. */
const CROWD = 200;
/** Values fade from common to rare. A branch with this many times the keys of the next smaller one is a name. */
const GAP = 3;
/** So is one with this share of the keys, unless it is rare. */
const STANDS_OUT = 0.05;

export function branchesAt(families: Family[], at: number): Branch[] {
  const branches = new Map<string, Branch>();
  for (const family of families) {
    const end = wordEnd(family.shape, at);
    const token = family.shape.slice(at, end + 1);
    const branch = branches.get(token) ?? {
      token,
      word: token.slice(0, end - at),
      families: [],
      keys: 0,
      recurs: false,
      hex: false,
    };
    if (branch.families.push(family) === 1) branches.set(token, branch);
    branch.keys += family.keys;
  }
  return [...branches.values()];
}

/** Whether its whole segment is a slot already. */
export const isWild = ({ word, token }: Branch): boolean => word === SLOT && segmentEnd(token, 0) === 1;

/** For each of the texts that `textsOf` gives, the number of branches that have it. */
function spread(branches: Branch[], textsOf: (family: Family, branch: Branch) => string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const branch of branches) {
    for (const text of new Set(branch.families.flatMap((family) => textsOf(family, branch))))
      counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  return counts;
}

function markRecurring(branches: Branch[], at: number): void {
  const later = spread(branches, ({ shape }, { word }) =>
    shape
      .slice(at + word.length, segmentEnd(shape, at))
      .split("/", 1)[0]
      .split(/[-_+. \cA]/)
      .filter((each) => each !== word.replaceAll(SLOT, "") && isLiteral(each)),
  );
  for (const branch of branches)
    branch.recurs = (later.get(branch.word.replaceAll(SLOT, "")) ?? 0) >= AFTER_PREFIX.recurring - 1;
}

function markHex(branches: Branch[]): void {
  const hex = branches.filter(({ word }) => /^[a-f\cA]{1,7}$/i.test(word));
  const mixed = hex.filter(({ word }) => word.includes(SLOT));
  if (mixed.length < AFTER_PREFIX.followed) return;
  // Some words are spelled with these letters alone, or have a number after them.
  for (const branch of hex) branch.hex = !/^[a-f]{3}/i.test(branch.word) || branch.keys <= mixed.length;
}

/** Those most of whose keys go on with a word that many other branches go on with. */
function followedAlike(branches: Branch[], at: number, least: number): Branch[] {
  const following = (family: Family, { word }: Branch): string[] => {
    const { shape, slots } = family;
    const next = stepAt(shape, at + word.length);
    // The words before addresses, as in mary_ann@example.com, are followed alike too.
    const mail = /^[-_]\cA$/.test(next) && slots[family.slotsBefore(at + word.length)].form === "mail";
    return [mail ? "mail" : next, stepAt(shape, segmentEnd(shape, at))].filter(isLiteral);
  };
  const counts = spread(branches, following);
  return branches.filter((branch) => {
    const alike = branch.families.filter((family) =>
      following(family, branch).some((step) => (counts.get(step) ?? 0) >= least),
    );
    return 2 * alike.reduce((sum, { keys }) => sum + keys, 0) >= branch.keys;
  });
}

/** The rare ones; and where those are many, the commoner ones up to a gap. */
function scarce(branches: Branch[], { rarity, bare }: Evidence, total: number): Branch[] {
  const few = Math.max(2, branches.length / rarity);
  const sorted = branches.toSorted((a, b) => a.keys - b.keys);
  const many = branches.length > CROWD || sorted[bare - 1]?.keys <= few;
  const end = sorted.findIndex(
    ({ keys }, i) =>
      (i >= bare && keys > GAP * sorted[i - 1].keys + 2) || (keys > few && (!many || keys >= STANDS_OUT * total)),
  );
  return end < 0 ? sorted : sorted.slice(0, end);
}

/** Many words of one length, such as countries or tickers. */
function codes(branches: Branch[]): Branch[] {
  const { length } = branches[branches.length >> 1].word;
  const alike = branches.filter(({ word }) => word.length === length);
  return alike.length >= Math.max(AFTER_PREFIX.bare, 0.9 * branches.length) ? alike : [];
}

/** Many with about as many keys each. Things that a programmer has named are seldom so even. */
function even(branches: Branch[]): Branch[] {
  const { keys: median } = branches.toSorted((a, b) => a.keys - b.keys)[branches.length >> 1];
  const alike = branches.filter(({ keys }) => keys <= 2 * median && 2 * keys >= median);
  return alike.length >= Math.max(2 * AFTER_PREFIX.bare, 0.8 * branches.length) ? alike : [];
}

export function candidates(all: Branch[], at: number, evidence: Evidence): Branch[] {
  const branches = all.filter((branch) => branch.token !== "" && !isWild(branch));
  if (branches.length === 0) return [];
  const total = all.reduce((sum, { keys }) => sum + keys, 0);
  if (branches.length >= evidence.recurring) markRecurring(branches, at);
  markHex(branches);
  // A token may start with a separator or a number, and then its branch is not so rare.
  const fragment = ({ word, keys }: Branch): boolean =>
    (word === "" || (word.length <= 2 && word.includes(SLOT)) ? 10 : word.length === 1 ? 500 : Infinity) * keys <=
    branches.length;
  return [
    ...new Set([
      ...scarce(branches, evidence, total),
      ...codes(branches),
      ...even(branches),
      ...(branches.length >= evidence.followed ? followedAlike(branches, at, evidence.followed) : []),
      ...branches.filter(
        (branch) => branch.recurs || branch.hex || fragment(branch) || looksRandom(branch.word.replaceAll(SLOT, "")),
      ),
    ]),
  ];
}
