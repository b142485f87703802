/** How the report shows a name. In `rdbkit web`, a name is a button that leads to its keys or its value. */
import { shownName } from "../../../core/names/names.js";
import type { Example, StatsReport } from "../report.js";
import { type Content, html, shortened } from "./markup.js";

export interface Links {
  live: boolean;
  key(key: Pick<Example, "db" | "key">): Content;
  /** Wraps `content` in a link to the keys of these patterns, which are listed under the title `name`. */
  patterns(patterns: string[], name: string, content: Content): Content;
}

export const NO_LINKS: Links = {
  live: false,
  key: ({ key }) => shortened(shownName(key)),
  patterns: (_patterns, _name, content) => content,
};

/** A button holds a key's name URI-encoded, since markup would change it, and a pattern as its index in `prefixes`. */
export function linksInto({ prefixes }: StatsReport): Links {
  const numbers = new Map(prefixes.map(({ name }, i) => [name, i]));
  return {
    live: true,
    key: (example) =>
      html`<button class="link" data-db="${example.db}" data-key="${encodeURIComponent(example.key)}">${NO_LINKS.key(example)}</button>`,
    patterns: (patterns, name, content) =>
      html`<button class="link" data-name="${name}" data-patterns="${patterns.map((each) => numbers.get(each)).join(" ")}">${content}</button>`,
  };
}
