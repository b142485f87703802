import type { PrefixTree } from "../report.js";

/** A node of the prefix tree, as a place that the page can zoom to. */
export interface Zoom {
  id: number;
  node: PrefixTree;
  /** From the root down. */
  parents: Zoom[];
  children: Zoom[];
  hue: number;
}

const HUES = 8;

/** The root comes first. */
export function zoomsOf(root: PrefixTree): Zoom[] {
  const zooms: Zoom[] = [{ id: 0, node: root, parents: [], children: [], hue: 0 }];
  // `zooms` grows as it is walked.
  for (const zoom of zooms) {
    const colours = zoom.id === 0;
    // If all keys share a prefix, the first view starts below it.
    const nodes =
      zoom.id === 0 && root.children.length === 1 && root.children[0].children.length > 0
        ? root.children[0]
        : zoom.node;
    for (const [i, node] of nodes.children.entries()) {
      const child = {
        id: zooms.length,
        node,
        parents: [...zoom.parents, zoom],
        children: [],
        hue: colours ? i % HUES : zoom.hue,
      };
      zooms.push(child);
      zoom.children.push(child);
    }
  }
  return zooms;
}

/** For each pattern, the ids of the zooms that its rows are shown in. */
export function zoomsByPattern(zooms: Zoom[]): Map<string, string> {
  const leaves = zooms.filter(({ id, children }) => id > 0 && children.length === 0);
  return new Map(leaves.map((leaf) => [leaf.node.name, [...leaf.parents, leaf].map(({ id }) => id).join(" ")]));
}
