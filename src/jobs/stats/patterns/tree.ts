/** Patterns as a tree of their prefixes. */
import { addTo, byMemory, noTotals, type Pattern, type PrefixTree } from "../report.js";
import { grouped } from "./words.js";

/** A word and the separators after it. */
const PART = /[^ -)+-/:-@[\]-`{-~]*[ -)+-/:-@[\]-`{-~]*/y;

function partEnd(name: string, at: number): number {
  PART.lastIndex = at;
  PART.test(name);
  return PART.lastIndex;
}

function nodeOf(name: string, patterns: Pattern[]): PrefixTree {
  const parts = grouped(patterns, (pattern) => pattern.name.slice(0, partEnd(pattern.name, name.length)));
  const children = [...parts].map(([prefix, group]): PrefixTree => {
    const { examples, ...leaf } = group[0];
    if (group.length === 1) return { ...leaf, children: [] };
    const node = nodeOf(prefix, group);
    return node.children.length === 1 ? node.children[0] : node;
  });
  const node: PrefixTree = { name, ...noTotals(), children: children.sort(byMemory) };
  for (const child of children) {
    addTo(node, child);
    if (child.keysBefore !== undefined) node.keysBefore = (node.keysBefore ?? 0) + child.keysBefore;
    if (child.memoryBefore !== undefined) node.memoryBefore = (node.memoryBefore ?? 0) + child.memoryBefore;
  }
  return node;
}

/** A node's name is the prefix that its children share. A leaf is a pattern. */
export const treeOf = (patterns: Pattern[]): PrefixTree => nodeOf("", patterns);

export const leavesOf = (node: PrefixTree): PrefixTree[] =>
  node.children.length === 0 ? [node] : node.children.flatMap(leavesOf);

/** Shares of memory: what the patterns must cover, what deeper prefixes must keep, and what prefixes must gain. */
const [ENOUGH_SHARE, KEPT_SHARE, GAIN_FACTOR] = [0.7, 0.98, 1.1];

/** If the heaviest `rows` patterns cover little memory: up to `rows` prefixes that cover more, such as `board:`. */
export function parentsFor(root: PrefixTree, rows: number): PrefixTree[] {
  const covered = (nodes: PrefixTree[]): number =>
    nodes
      .sort(byMemory)
      .slice(0, rows)
      .reduce((sum, { memory }) => sum + memory, 0);
  const ofPatterns = covered(leavesOf(root));
  if (ofPatterns >= ENOUGH_SHARE * root.memory) return [];
  let cut = root.children.length === 1 ? [...root.children[0].children] : [...root.children];
  const wanted = KEPT_SHARE * covered(cut);
  for (const tried = new Set<PrefixTree>(); ; ) {
    const node = cut.slice(0, rows).find((each) => each.children.length > 0 && !tried.has(each));
    if (!node) break;
    tried.add(node);
    const deeper = [...cut.filter((each) => each !== node), ...node.children];
    if (covered(deeper) >= wanted) cut = deeper;
  }
  return covered(cut) > GAIN_FACTOR * ofPatterns ? cut.slice(0, rows) : [];
}
