import { readdirSync } from "node:fs";
import { join } from "node:path";
import { root } from "./needs.js";

/** The pages of the manual, from the root. */
export const pages = [
  "README.md",
  ...readdirSync(join(root, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
