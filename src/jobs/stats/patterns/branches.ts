/**
 * `board:eu:7`, `board:us:7` and `board:us:9` agree up to `board:`, and there fork into the branches `eu` and `us`. A
 * branch's word is either a name that a programmer chose, or a value that a program put there. This file finds the
 * branches that may be values, and learn.ts decides.
 */
import { type Family, keysIn } from "./family.js";
import { SLOT } from "./ids.js";
import { grouped, isLiteral, looksRandom, segmentEnd, stepAt, wordEnd } from "./words.js";

export interface Branch {
  /** The branch's word, and the separator after it. */
  token: string;
  word: string;
  families: Family[];
  keys: number;
  /** Whether the word also turns up further on in other branches, as the words of a slug do. */
  recurs: boolean;
  /** Whether the word is one of many runs of hex that are each too short to be an id by their form. */
  hex: boolean;
}

/** How many different words a fork needs before they count as values. */
export interface Evidence {
  /** If the same word follows them: `user:ann:cart`, `user:bob:cart` and so on become `user:*:cart`. */
  followed: number;
  /** If they recur: `page:red-hat`, `page:hat-box`, `page:box-red` and so on become `page:*`. */
  recurring: number;
  /** With neither sign: `online:ann`, `online:bob` and so on become `online:*`. */
  bare: number;
  /** A factor, not a count: a branch is rare if the fork has this many branches for each key of that branch. */
  rarity: number;
}

export const AFTER_PREFIX: Evidence = { followed: 8, recurring: 4, bare: 20, rarity: 2 };
/** At a name's start a wrong `*` would hide the whole prefix, so more is needed. */
export const AT_START: Evidence = { followed: 12, recurring: 8, bare: 64, rarity: 4 };

export function branchesAt(families: Family[], at: number): Branch[] {
  return [...grouped(families, ({ shape }) => shape.slice(at, wordEnd(shape, at) + 1))].map(([token, members]) => {
    const word = token.slice(0, wordEnd(token, 0));
    return { token, word, families: members, keys: keysIn(members), recurs: false, hex: false };
  });
}

/** Whether the branch's whole segment is a slot already. */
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

const MIN_RECURRING_BRANCHES = 3;

function markRecurring(branches: Branch[], at: number): void {
  const later = spread(branches, ({ shape }, { word }) =>
    shape
      .slice(at + word.length, segmentEnd(shape, at))
      .split("/", 1)[0]
      .split(/[-_+. \cA]/)
      .filter((each) => each !== word.replaceAll(SLOT, "") && isLiteral(each)),
  );
  for (const branch of branches)
    branch.recurs = (later.get(branch.word.replaceAll(SLOT, "")) ?? 0) >= MIN_RECURRING_BRANCHES;
}

const MIN_HEX_BRANCHES = 8;

function markHex(branches: Branch[]): void {
  const hex = branches.filter(({ word }) => /^[a-f\cA]{1,7}$/i.test(word));
  const mixed = hex.filter(({ word }) => word.includes(SLOT));
  if (mixed.length < MIN_HEX_BRANCHES) return;
  // A word that starts with three letters, such as `feed` or `face2`, may be a name. It is hex only if it has few keys.
  for (const branch of hex) branch.hex = !/^[a-f]{3}/i.test(branch.word) || branch.keys <= mixed.length;
}

/** The branches in which half the keys or more go on with a step that `least` branches share, such as `:cart`. */
function followedAlike(branches: Branch[], at: number, least: number): Branch[] {
  const following = (family: Family, { word }: Branch): string[] => {
    const { shape, slots } = family;
    const next = stepAt(shape, at + word.length);
    // In mary_ann@example.com only ann@example.com is an id. Such an address counts as a shared step too.
    const mail = /^[-_]\cA$/.test(next) && slots[family.slotsBefore(at + word.length)].form === "mail";
    return [mail ? "mail" : next, stepAt(shape, segmentEnd(shape, at))].filter(isLiteral);
  };
  const counts = spread(branches, following);
  return branches.filter((branch) => {
    const alike = branch.families.filter((family) =>
      following(family, branch).some((step) => (counts.get(step) ?? 0) >= least),
    );
    return 2 * keysIn(alike) >= branch.keys;
  });
}

const ALWAYS_RARE_KEYS = 2;
/** No programmer chooses more names than this for one fork. */
const CROWD_BRANCHES = 200;
/** Values fade from common to rare. So a branch with far more keys than the next smaller branch is a name. */
const [GAP_FACTOR, GAP_KEYS] = [3, 2];
/** A branch that is not rare and has this share of the fork's keys is a name. */
const NAME_KEY_SHARE = 0.05;

/** The rare branches. If those are many, also the commoner branches, up to the first that is a name. */
function scarce(branches: Branch[], { rarity, bare }: Evidence, total: number): Branch[] {
  const few = Math.max(ALWAYS_RARE_KEYS, branches.length / rarity);
  const sorted = branches.toSorted((a, b) => a.keys - b.keys);
  const many = branches.length > CROWD_BRANCHES || sorted[bare - 1]?.keys <= few;
  const end = sorted.findIndex(
    ({ keys }, i) =>
      (i >= bare && keys > GAP_FACTOR * sorted[i - 1].keys + GAP_KEYS) ||
      (keys > few && (!many || keys >= NAME_KEY_SHARE * total)),
  );
  return end < 0 ? sorted : sorted.slice(0, end);
}

const [MIN_CODE_BRANCHES, MIN_CODE_SHARE] = [20, 0.9];

/** Many words of one length, such as countries or tickers: `geo:DE`, `geo:FR` and so on become `geo:*`. */
function codes(branches: Branch[]): Branch[] {
  const { length } = branches[branches.length >> 1].word;
  const alike = branches.filter(({ word }) => word.length === length);
  return alike.length >= Math.max(MIN_CODE_BRANCHES, MIN_CODE_SHARE * branches.length) ? alike : [];
}

const [MIN_EVEN_BRANCHES, MIN_EVEN_SHARE] = [40, 0.8];

/** Many branches with half to twice the median of keys. Things that a programmer has named are seldom so even. */
function even(branches: Branch[]): Branch[] {
  const { keys: median } = branches.toSorted((a, b) => a.keys - b.keys)[branches.length >> 1];
  const alike = branches.filter(({ keys }) => keys <= 2 * median && 2 * keys >= median);
  return alike.length >= Math.max(MIN_EVEN_BRANCHES, MIN_EVEN_SHARE * branches.length) ? alike : [];
}

const [FRAGMENT_BRANCHES_PER_KEY, LETTER_BRANCHES_PER_KEY] = [10, 500];

/** Many random tokens start alike by chance, with a separator, a number or one letter. Such a branch has more keys. */
function isFragment({ word, keys }: Branch, branches: number): boolean {
  if (word === "" || (word.length <= 2 && word.includes(SLOT))) return FRAGMENT_BRANCHES_PER_KEY * keys <= branches;
  return word.length === 1 && LETTER_BRANCHES_PER_KEY * keys <= branches;
}

export function candidates(all: Branch[], at: number, evidence: Evidence): Branch[] {
  const branches = all.filter((branch) => branch.token !== "" && !isWild(branch));
  if (branches.length === 0) return [];
  if (branches.length >= evidence.recurring) markRecurring(branches, at);
  markHex(branches);
  const isRandom = (branch: Branch): boolean =>
    branch.hex || isFragment(branch, branches.length) || looksRandom(branch.word.replaceAll(SLOT, ""));
  return [
    ...new Set([
      ...scarce(branches, evidence, keysIn(all)),
      ...codes(branches),
      ...even(branches),
      ...(branches.length >= evidence.followed ? followedAlike(branches, at, evidence.followed) : []),
      ...branches.filter((branch) => branch.recurs || isRandom(branch)),
    ]),
  ];
}
