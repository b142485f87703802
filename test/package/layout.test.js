// The direction of imports, which `ls src` is meant to show.
import { readdirSync, readFileSync } from "node:fs";
import { builtinModules } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/needs.js";

const LAYERS = ["core", "formats", "run", "server", "recovery", "jobs", "node"];

const paths = readdirSync(join(root, "src"), { recursive: true }).filter((path) => /\/.*(?<!\.d)\.ts$/.test(path));
const imports = paths.flatMap((path) => {
  const text = readFileSync(join(root, "src", path), "utf8");
  const statements = text.matchAll(
    /^(?:import|export) (?:[^;"]*? from )?"(.*?)";|(?:import|getBuiltinModule)\("(.*?)"\)/gm,
  );
  return [...statements].map(([, named, dynamic]) => {
    const name = named ?? dynamic;
    return { path, name, target: name[0] === "." ? join(path, "..", name).replace(/js$/, "ts") : undefined };
  });
});
const shown = (list) => list.map(({ path, name }) => `${path} imports ${name}`);

function cycleIn(edges) {
  const next = new Map();
  for (const [from, to] of edges) if (from !== to) next.set(from, [...(next.get(from) ?? []), to]);
  const done = new Set();
  const walk = (node, trail) => {
    if (trail.includes(node)) return [...trail.slice(trail.indexOf(node)), node];
    if (done.has(node)) return undefined;
    done.add(node);
    return next.get(node)?.reduce((cycle, each) => cycle ?? walk(each, [...trail, node]), undefined);
  };
  return [...next.keys()].reduce((cycle, node) => cycle ?? walk(node, []), undefined);
}

test("a folder imports only from itself and those before it", () => {
  const rank = (path) => LAYERS.indexOf(path.split("/")[0]);
  expect([imports.length > 500, paths.filter((path) => rank(path) < 0)]).toEqual([true, []]);
  expect(
    shown(imports.filter(({ path, target }) => target && !(rank(target) >= 0 && rank(target) <= rank(path)))),
  ).toEqual([]);
});

test("only src/node knows Node", () => {
  const isNode = (name) => /^(node:|ioredis)/.test(name) || builtinModules.includes(name);
  expect(shown(imports.filter(({ path, name }) => isNode(name) && !path.startsWith("node/")))).toEqual([]);
});

test("no file or folder imports one that imports it, at any depth and counting types", () => {
  // An import joins the two neighbours, files or folders, at which its two paths part.
  const edges = imports
    .filter(({ target }) => target)
    .map(({ path, target }) => {
      const [from, to] = [path.split("/"), target.split("/")];
      const depth = from.findIndex((name, i) => name !== to[i]) + 1;
      return [from, to].map((names) => names.slice(0, depth).join("/"));
    });
  expect(cycleIn(edges)).toBeUndefined();
  expect(cycleIn([...edges, ["core/bytes", "core/model"]])).toContain("core/model");
});

test("jobs holds only what users call", () => {
  expect(readdirSync(join(root, "src/jobs")).join(" ")).toBe(
    "build check convert diff export get grep keys load read repair stats ziplist",
  );
});

test("no export is a variable, which the command's bundle would read only once", () => {
  const files = ["src", "cli"].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((path) => join(root, folder, path)),
  );
  const sources = files.filter((path) => path.endsWith(".ts"));
  expect(sources.filter((path) => /^export (let|var) /m.test(readFileSync(path, "utf8")))).toEqual([]);
});
