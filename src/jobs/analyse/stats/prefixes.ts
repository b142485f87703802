/**
 * Counts keys by pattern, in bounded memory. Ids that no rule knows, such as user names, show themselves by
 * their number: where a node has too many children, the light ones are merged into `*`.
 */
import { FOLD_BUFFER_SIZE, foldDigits, segmentsOf } from "./pattern.js";
import { addTo, byMemory, emptyTally, type Group, type PrefixTree, type Tally } from "./report.js";

const MAX_CHILDREN = 1024;
const MAX_NODES = 50_000;
const MAX_CACHED = 20_000;
/** In the report: more siblings than this with a key or two each are ids. */
const MANY_SIBLINGS = 20;
const FEW_KEYS = 2;
const SHOWN_CHILDREN = 40;

interface Node {
  /** The keys that end here. */
  own: Tally;
  children: Map<string, Node> | undefined;
}

const newNode = (): Node => ({ own: emptyTally(), children: undefined });

function totalOf(node: Node, total = emptyTally()): Tally {
  addTo(total, node.own);
  for (const child of node.children?.values() ?? []) totalOf(child, total);
  return total;
}

function wildcardFor(segment: string): string {
  return `*${/[:/|._#-]$/.exec(segment)?.[0] ?? ""}`;
}

export class Prefixes {
  approximate = false;
  private readonly root = newNode();
  private nodes = 0;
  private readonly cache = new Map<string, Node>();
  private readonly folding = Buffer.allocUnsafe(FOLD_BUFFER_SIZE);

  add(name: Buffer, length: number, tally: Tally): void {
    const folded = foldDigits(name, length, this.folding);
    const known = this.cache.get(folded);
    if (known) {
      addTo(known.own, tally);
      return;
    }
    let crowded: Node | undefined;
    let node = this.root;
    for (const segment of segmentsOf(folded)) {
      if ((node.children?.size ?? 0) > MAX_CHILDREN) crowded ??= node;
      node = this.childOf(node, segment);
    }
    addTo(node.own, tally);
    if (this.cache.size >= MAX_CACHED) this.cache.clear();
    // A name that is seen for the first time is most often seen for the last.
    if (node.own.keys > 1) this.cache.set(folded, node);
    if (crowded) this.thin(crowded, MAX_CHILDREN / 8);
    for (let width = MAX_CHILDREN / 8; this.nodes > MAX_NODES; width >>= 1) this.thinAll(this.root, width);
  }

  private childOf(node: Node, segment: string): Node {
    node.children ??= new Map();
    let child = node.children.get(segment);
    if (!child) {
      child = newNode();
      node.children.set(segment, child);
      this.nodes++;
    }
    return child;
  }

  /** Keeps the `width` children with the most keys, and those with the most memory. */
  private thin(node: Node, width: number): void {
    const ranked = [...(node.children ?? [])].map(([segment, child]) => ({ segment, ...totalOf(child) }));
    const kept = new Set(ranked.sort(byMemory).slice(0, width >> 1));
    for (const each of ranked.sort((a, b) => b.keys - a.keys).slice(0, width >> 1)) kept.add(each);
    for (const each of ranked) if (!kept.has(each)) this.fold(node, each.segment);
    this.approximate = true;
    this.cache.clear();
  }

  /** Goes on until half the room is free, so that it is not needed again at once. */
  private thinAll(node: Node, width: number): void {
    if (this.nodes <= MAX_NODES / 2) return;
    if ((node.children?.size ?? 0) > width) this.thin(node, width);
    for (const child of node.children?.values() ?? []) this.thinAll(child, width);
  }

  private fold(parent: Node, segment: string): void {
    const wildcard = wildcardFor(segment);
    const child = parent.children?.get(segment);
    if (!child || segment === wildcard) return;
    parent.children?.delete(segment);
    this.merge(child, this.childOf(parent, wildcard));
  }

  private merge(from: Node, into: Node): void {
    addTo(into.own, from.own);
    this.nodes--;
    for (const [segment, child] of from.children ?? []) this.merge(child, this.childOf(into, segment));
  }

  /** The patterns as a tree, and as a list from the most memory to the least. */
  finish(): { tree: PrefixTree; patterns: Group[] } {
    const patterns: Group[] = [];
    const build = (node: Node, name: string): PrefixTree => {
      const total = totalOf(node);
      const ranked = [...(node.children ?? [])]
        .map(([segment, child]) => ({ segment, ...totalOf(child) }))
        .sort(byMemory);
      const rare = ranked.filter(({ keys }) => keys <= FEW_KEYS);
      const small = ({ memory }: Tally): boolean => memory * 20 < total.memory;
      for (const each of rare.length > MANY_SIBLINGS ? rare.filter(small) : []) this.fold(node, each.segment);
      const rest = ranked.filter(({ segment }) => node.children?.has(segment));
      for (const each of rest.slice(SHOWN_CHILDREN)) this.fold(node, each.segment);

      if (node.own.keys > 0) patterns.push({ name, ...node.own });
      const children = [...(node.children ?? [])].map(([segment, child]) => build(child, name + segment));
      if (node.own.keys > 0 && children.length > 0) children.push({ name, ...node.own, children: [] });
      return children.length === 1 && node !== this.root
        ? children[0]
        : { name, ...total, children: children.sort(byMemory) };
    };
    return { tree: build(this.root, ""), patterns: patterns.sort(byMemory) };
  }
}
