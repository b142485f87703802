/** Patterns as a tree of their prefixes. */
import { addTo, byMemory, noTotals, type Pattern, type PrefixTree } from "../report.js";

/** A word and the separators after it. */
const PART = /[^ -)+-/:-@[\]-`{-~]*[ -)+-/:-@[\]-`{-~]*/y;
/** A list of patterns that covers less of the memory than this says little without its parents. */
const ENOUGH = 0.7;

function partEnd(name: string, at: number): number {
  PART.lastIndex = at;
  PART.test(name);
  return PART.lastIndex;
}

function nodeOf(name: string, patterns: Pattern[]): PrefixTree {
  const parts = new Map<string, Pattern[]>();
  for (const pattern of patterns) {
    const prefix = pattern.name.slice(0, partEnd(pattern.name, name.length));
    if (!parts.get(prefix)?.push(pattern)) parts.set(prefix, [pattern]);
  }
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

/** A node's name is the prefix that those below it share. A leaf is a pattern. */
export const treeOf = (patterns: Pattern[]): PrefixTree => nodeOf("", patterns);

export const leavesOf = (node: PrefixTree): PrefixTree[] =>
  node.children.length === 0 ? [node] : node.children.flatMap(leavesOf);

/** If the heaviest `rows` patterns cover little: the deepest prefixes of which that many cover most. */
export function parentsFor(root: PrefixTree, rows: number): PrefixTree[] {
  const covered = (nodes: PrefixTree[]): number =>
    nodes
      .sort(byMemory)
      .slice(0, rows)
      .reduce((sum, { memory }) => sum + memory, 0);
  const ofPatterns = covered(leavesOf(root));
  if (ofPatterns >= ENOUGH * root.memory) return [];
  let cut = root.children.length === 1 ? [...root.children[0].children] : [...root.children];
  const wanted = 0.98 * covered(cut);
  for (const tried = new Set<PrefixTree>(); ; ) {
    const node = cut.slice(0, rows).find((each) => each.children.length > 0 && !tried.has(each));
    if (!node) break;
    tried.add(node);
    const deeper = [...cut.filter((each) => each !== node), ...node.children];
    if (covered(deeper) >= wanted) cut = deeper;
  }
  return covered(cut) > 1.1 * ofPatterns ? cut.slice(0, rows) : [];
}
