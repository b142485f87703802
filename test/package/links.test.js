import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { pages } from "../support/docs.js";
import { root } from "../support/needs.js";

test.each(pages)("the links in %s lead somewhere", (page) => {
  for (const [, path, anchor] of readFileSync(join(root, page), "utf8").matchAll(/\]\(([\w/.-]*)(?:#([\w-]+))?\)/g)) {
    const target = path ? join(root, dirname(page), path) : join(root, page);
    expect(existsSync(target), path).toBe(true);
    if (anchor)
      expect(readFileSync(target, "utf8").toLowerCase().replaceAll(" ", "-"), anchor).toContain(`#-${anchor}\n`);
  }
});
