// Every name and member that a user can reach in the published types has a comment, which an editor shows.
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/needs.js";

/** A constant is left out: the types take only the names of its rows. */
const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(?:interface|type|class|function) (\w+)/;
const MEMBER = /^ +(?:(?:readonly|get|set|static) )*("?\w+"?)\??[:(<]/;

/** The declarations of a .d.ts file, as tsc lays them out, and where each name that it imports or passes on is from. */
function parse(path) {
  const lines = readFileSync(path, "utf8").split("\n");
  const [declared, origins, wholly] = [new Map(), new Map(), []];
  let current;
  for (const [i, line] of lines.entries()) {
    const [, list, from] = /^(?:import|export) (?:type )?(\{.*\}|\*) from "(\..*)\.js";/.exec(line) ?? [];
    const file = from && join(dirname(path), `${from}.d.ts`);
    if (list === "*") wholly.push(file);
    for (const [, name] of list?.matchAll(/(\w+)(?=,| \})/g) ?? []) origins.set(name, file);
    const name = DECLARATION.exec(line)?.[1];
    if (name) declared.set(name, declared.get(name) ?? []);
    if (/^[a-z]/.test(line)) current = declared.get(name);
    if (!/^\s*(\/\*|\*)/.test(line)) current?.push({ line, hasComment: /\*\/$/.test(lines[i - 1] ?? "") });
  }
  return { declared, origins, wholly };
}

test("the published types have hover text", () => {
  const [seen, bare] = [new Set(), []];
  function visit(path, name, isExported) {
    const { declared, origins } = parse(path);
    if (!declared.has(name)) return origins.has(name) && visit(origins.get(name), name, isExported);
    const [lines, place] = [declared.get(name), `${relative(join(root, "dist"), path).replace(".d.ts", "")} ${name}`];
    if (isExported && !lines[0].hasComment) bare.push(place);
    if (seen.has(place)) return;
    seen.add(place);
    for (const { line, hasComment } of lines) {
      // These rows only map a type's name to its members, and no value has them.
      const isTable = /^(ValueMembers|NewValues)$/.test(name) && /^ {4}\w/.test(line);
      const member = MEMBER.exec(line)?.[1];
      if (member && !hasComment && !isTable) bare.push(`${place}.${member}`);
      for (const [used] of line.matchAll(/\b[A-Z]\w+/g)) visit(path, used, false);
    }
  }
  function visitAll(path) {
    const { declared, origins, wholly } = parse(path);
    for (const name of [...declared.keys(), ...origins.keys()]) visit(path, name, true);
    wholly.forEach(visitAll);
  }
  visitAll(join(root, "dist/src/index.d.ts"));
  expect([seen.size > 80, bare]).toEqual([true, []]);
});
