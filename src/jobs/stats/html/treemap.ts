/** The treemap of the prefixes: one view for each node of their tree. The page's script only chooses which to show. */

import { type HierarchyRectangularNode, hierarchy, treemap, treemapSquarify } from "d3-hierarchy";
import { byteSize, count, percent } from "../../../core/faults/numbers.js";
import { signed } from "../describe.js";
import { leavesOf } from "../patterns/tree.js";
import { type Example, growthOf, type Pattern, type PrefixTree } from "../report.js";
import type { Links } from "./links.js";
import { type Html, html, shortened } from "./markup.js";

/** A node of the prefix tree, as a place that the page can zoom to. */
interface Zoom {
  id: number;
  node: PrefixTree;
  /** Its ancestors, from the root down. */
  parents: Zoom[];
  children: Zoom[];
  hue: number;
}

const HUES = 8;

/** The root comes first. */
export function zoomsOf(root: PrefixTree): Zoom[] {
  const zooms: Zoom[] = [{ id: 0, node: root, parents: [], children: [], hue: 0 }];
  // If all keys share a prefix, the first view starts below that prefix.
  const top = root.children.length === 1 && root.children[0].children.length > 0 ? root.children[0] : root;
  // `zooms` grows as it is walked.
  for (const zoom of zooms) {
    const isRoot = zoom.id === 0;
    for (const [i, node] of (isRoot ? top : zoom.node).children.entries()) {
      const hue = isRoot ? i % HUES : zoom.hue;
      const child = { id: zooms.length, node, parents: [...zoom.parents, zoom], children: [], hue };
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

/** The map on a desktop and on a phone, in pixels. The style sheet picks one, and has the same heights. */
const LAYOUTS = { wide: [1090, 440], tall: [330, 520] } as const;
/** In pixels. A tile of at least this width and height shows its children inside a frame, under a heading. */
const [HEADING, FRAME, LEAST_WIDTH, LEAST_HEIGHT] = [28, 3, 90, 84];
/** Labels are wide, so tiles are laid out as if the map were this much narrower. */
const STRETCH = 1.8;

type Cell = HierarchyRectangularNode<Zoom>;

const nameOf = ({ id, node }: Zoom): string =>
  id === 0 ? "All keys" : shortened(node.name || '""') + (node.children.length > 0 ? "…" : "");

/** A tile's name. The prefix that it shares with its parent is marked, so that the style sheet can hide it. */
function label(zoom: Zoom): Html {
  const name = nameOf(zoom);
  const parent = zoom.parents[zoom.parents.length - 1];
  const shared =
    parent.id > 0 ? parent.node.name : parent.node.children.length === 1 ? parent.node.children[0].name : "";
  const hides = shared !== "" && name.length > shared.length + 1 && name.startsWith(shared);
  const parts = (hides ? name.slice(shared.length) : name).split(/(?<=[:/|._-])(?=\w)/);
  return html`<b class="${hides && "rest"}">${hides && html`<i>${shared}</i>`}${parts.map((part) => html`${part}<wbr>`)}</b>`;
}

function figures(node: PrefixTree, total: number): string[] {
  const change = node.memoryBefore === undefined || growthOf(node) === 0 ? [] : [signed(growthOf(node), byteSize)];
  return [byteSize(node.memory), ...change, percent(node.memory, total), count(node.keys, "key")];
}

const facts = (node: PrefixTree, total: number): string =>
  [...figures(node, total), `${percent(node.keysWithoutExpiry, node.keys)} without expiry`].join(" · ");

function wideTiles(parent: Cell, x0: number, y0: number, x1: number, y1: number): void {
  treemapSquarify.ratio(1.2)(parent, x0 / STRETCH, y0, x1 / STRETCH, y1);
  for (const cell of parent.children ?? []) [cell.x0, cell.x1] = [cell.x0 * STRETCH, cell.x1 * STRETCH];
}

function layOut(view: Zoom, size: readonly [number, number]): Map<Zoom, Cell> {
  const depth = (zoom: Zoom): number => zoom.parents.length - view.parents.length;
  const inside = (zoom: Zoom): Zoom[] => (depth(zoom) < 2 ? zoom.children.filter(({ node }) => node.memory > 0) : []);
  const top = hierarchy(view, inside).sum((zoom) => (inside(zoom).length > 0 ? 0 : zoom.node.memory));
  const layout = treemap<Zoom>()
    .tile(wideTiles)
    .size([...size])
    .paddingOuter((cell) => (cell.depth === 1 ? FRAME : 0))
    .paddingTop((cell) => (cell.depth === 1 ? HEADING : 0));
  const roomy = ({ x0, y0, x1, y1 }: Cell): boolean => x1 - x0 >= LEAST_WIDTH && y1 - y0 >= LEAST_HEIGHT;
  const cells = layout(top).children?.flatMap((cell) => [cell, ...((roomy(cell) && cell.children) || [])]) ?? [];
  return new Map(cells.map((cell) => [cell.data, cell]));
}

function tiles(view: Zoom, total: number): Html[] {
  const layouts = Object.entries(LAYOUTS).map(([name, size]) => ({ name, size, cells: layOut(view, size) }));
  const shown = view.children.flatMap((zoom) => [zoom, ...zoom.children]);
  return shown.flatMap((zoom) => {
    const placed = layouts.filter(({ cells }) => cells.has(zoom));
    if (placed.length === 0) return [];
    const style = placed.map(({ name, size: [width, height], cells }) => {
      const { x0, y0, x1, y1 } = cells.get(zoom) as Cell;
      const inset = [y0 / height, 1 - x1 / width, 1 - y1 / height, x0 / width];
      return `--${name}:${inset.map((share) => `${(100 * share).toFixed(2)}%`).join(" ")};`;
    });
    const inner = zoom.parents.at(-1) !== view;
    const heads = placed.filter(({ cells }) => zoom.children.some((child) => cells.has(child)));
    const classes = [
      `tile hue${view.id === 0 || inner ? zoom.hue : view.hue}${inner ? " inner" : ""}`,
      ...placed.map(({ name }) => name),
      ...heads.map(({ name }) => `heads-${name}`),
    ];
    const { node } = zoom;
    const title = `${nameOf(zoom)}: ${facts(node, total)}`;
    return html`<button class="${classes.join(" ")}" style="${style}" title="${title}" aria-label="${title}" data-view="${zoom.id}"${inner && html` tabindex="-1"`}><span>${label(zoom)}<small>${figures(node, total).map((figure) => html`<em>${figure}</em>`)}</small></span></button>`;
  });
}

function card({ node, hue }: Zoom, examples: Example[], total: number, links: Links): Html {
  const items = examples.map(
    ({ db, key, memory }) =>
      html`<li><code>${links.key({ db, key })}</code> <small>${byteSize(memory)}${db > 0 && `, db ${db}`}</small></li>`,
  );
  return html`<div class="card hue${hue}" tabindex="-1"><p>${facts(node, total)}</p>
${items.length > 0 && html`<p>Its biggest ${items.length > 1 ? "keys" : "key"}${!links.live && html`, which <code>rdbkit get</code> shows`}:</p><ul>${items}</ul>`}</div>`;
}

export function treemapViews(zooms: Zoom[], patterns: Pattern[], links: Links): Html[] {
  const total = zooms[0].node.memory;
  const examples = new Map(patterns.map((pattern) => [pattern.name, pattern.examples]));
  return zooms.map((view) => {
    const crumbs = view.parents.map((parent) => html`<button data-view="${parent.id}">${nameOf(parent)}</button> › `);
    const body =
      view.children.length > 0
        ? html`<div class="map">${tiles(view, total)}</div>`
        : card(view, examples.get(view.node.name) ?? [], total, links);
    const under = leavesOf(view.node).map(({ name }) => name);
    const list =
      links.live && view.id > 0 && links.patterns(under, nameOf(view), `List its ${count(view.node.keys, "key")}`);
    return html`<div class="view" id="view${view.id}" ${view.id > 0 && html`hidden`}>
<nav aria-label="Prefix path">${crumbs}<b>${nameOf(view)}</b></nav>${list}${body}</div>`;
  });
}
