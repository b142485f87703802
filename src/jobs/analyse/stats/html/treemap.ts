/** The prefixes as one view for each node of the tree. The page's script only chooses which to show. */
import { hierarchy, treemap, treemapSquarify } from "d3-hierarchy";
import { byteSize, count, percent } from "../../../../core/faults/numbers.js";
import type { PrefixTree } from "../report.js";
import { type Html, html } from "./markup.js";

const [WIDTH, HEIGHT] = [1100, 440];
const HUES = 8;
const MAX_VIEWS = 400;

interface View {
  id: number;
  node: PrefixTree;
  parents: View[];
  hue: number | undefined;
}

function label({ name, children }: PrefixTree): string {
  return name === "" ? (children.length > 0 ? "All keys" : '""') : children.length > 0 ? `${name}…` : name;
}

export function treemapViews(root: PrefixTree): Html[] {
  const views: View[] = [{ id: 0, node: root, parents: [], hue: undefined }];
  const sections: Html[] = [];
  // `views` grows as it is walked, level by level, so the limit cuts off the deepest.
  for (const view of views) {
    const { node } = view;
    const top = hierarchy(node, (each) => (each === node ? each.children : undefined)).sum((each) =>
      each === node ? 0 : each.memory,
    );
    const cells = treemap<PrefixTree>().tile(treemapSquarify.ratio(1.4)).size([WIDTH, HEIGHT])(top).children ?? [];
    const tiles = cells.map(({ data, x0, y0, x1, y1 }, i) => {
      const hue = view.hue ?? i % HUES;
      const opens = data.children.length > 0 && views.length < MAX_VIEWS;
      const id = opens ? views.push({ id: views.length, node: data, parents: [...view.parents, view], hue }) - 1 : 0;
      const box = { left: x0 / WIDTH, top: y0 / HEIGHT, width: (x1 - x0) / WIDTH, height: (y1 - y0) / HEIGHT };
      const style = Object.entries(box).map(([side, share]) => `${side}:${(share * 100).toFixed(3)}%;`);
      const facts = `${byteSize(data.memory)} · ${percent(data.memory, root.memory)} · ${count(data.keys, "key")}`;
      const title = `${label(data)}: ${facts}, ${percent(data.keysWithoutExpiry, data.keys)} without expiry`;
      return html`<button class="tile hue${hue}" style="${style}" title="${title}" aria-label="${title}" ${opens ? html`data-view="${id}"` : html`aria-disabled="true"`}><span><b>${label(data)}</b><small>${facts}</small></span></button>`;
    });
    const crumbs = view.parents.map(
      ({ id, node: parent }) => html`<button data-view="${id}">${id === 0 ? "All keys" : label(parent)}</button> › `,
    );
    sections.push(html`<div class="view" id="view${view.id}" ${view.id > 0 && html`hidden`}>
<nav aria-label="Prefix path">${crumbs}<b>${view.id === 0 ? "All keys" : label(node)}</b></nav><div class="map">${tiles}</div></div>`);
  }
  return sections;
}
