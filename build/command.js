// The command and its worker. They are split so that each command loads only its own code, and are CommonJS, which
// Node starts about 30 ms sooner than modules.
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { COMMON, licencesOf } from "./common.js";

/** As deep in dist/ as the modules of src/node, so that both find the worker by the same relative path. */
const FOLDER = "dist/bin/bundle";

/** Most runs need none of these, and loading them would take as long as skipping through ten megabytes. */
const onFirstUse = {
  name: "on-first-use",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^(fflate|fzstd|hyparquet-compressors\/.*|node:child_process)$/ }, ({ path, namespace }) =>
      namespace === "lazy" ? { path, external: true } : { path, namespace: "lazy" },
    );
    // esbuild copies a module's own members at once, and keeps its prototype.
    onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: `module.exports = Object.create(new Proxy({}, { get: (_, name) => require("${path}")[name] }));`,
    }));
  },
};

/** The kernel's translation to JavaScript is a fifth of what a command loads, and few machines need it. */
function translationApart(files) {
  return {
    name: "translation-apart",
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /^\.\/translation\.js$/ }, () => ({ external: true }));
      onLoad({ filter: /generated.kernel\.js$/ }, ({ path }) => {
        const [translation, wasm] = readFileSync(path, "utf8").split(/(?=export const WASM)/);
        files.push({ path: `${FOLDER}/translation.js`, text: translation });
        const loader = "export const translated = (imports) => require('./translation.js').translated(imports);";
        return { contents: `${wasm}${loader}` };
      });
    },
  };
}

/**
 * Each entry point starts with this. A command loads some fifty chunks, and Node's own `require` spends longer on
 * finding each than on compiling it.
 */
const CHUNK_LOADER = `
const chunks = new Map(), requireOther = require;
require = (name) => {
  if (!name.startsWith("./")) return requireOther(name);
  if (!chunks.has(name)) {
    const filename = __dirname + name.slice(1), module = { exports: {} };
    const code = requireOther("node:fs").readFileSync(filename, "utf8");
    const run = requireOther("node:vm").compileFunction(code, ["require", "module", "__filename"], { filename });
    chunks.set(name, module);
    run(require, module, filename);
  }
  return chunks.get(name).exports;
};`;

/**
 * esbuild splits only modules. Its own conversion would read each import through a getter; as constants they are
 * inlined in the hot loops. That is sound as long as no export is assigned twice, which the layout test holds.
 */
function asCommonJs(code, prelude) {
  const members = (list, swap) => list.replace(/([\w$]+) as ([\w$]+)/g, swap);
  return code
    .replace(
      /\bimport\s*(\{[^}]*\})\s*from\s*("[^"]+")/g,
      (_, list, path) => `const${members(list, "$1:$2")}=require(${path})`,
    )
    .replace(/^import\s*("[^"]+")/gm, "require($1)")
    .replace(/\bimport\(("[^"]+")\)/g, "Promise.resolve().then(()=>require($1))")
    .replace(/\bexport\s*(\{[^}]*\})/, (_, list) => `module.exports=${members(list, "$2:$1")}`)
    .replace(/^(#!.*\n)?/, `$1"use strict";${prelude}`);
}

export async function bundleCommand() {
  const apart = [];
  const { outputFiles, metafile } = await build({
    ...COMMON,
    // Names and lines stay, so that the stack of a bug can be read.
    minify: false,
    minifySyntax: true,
    entryPoints: { rdbkit: "cli/main.ts", worker: "src/node/threads/worker.ts" },
    outdir: FOLDER,
    format: "esm",
    platform: "node",
    splitting: true,
    external: COMMON.external.filter((name) => name !== "commander"),
    plugins: [onFirstUse, translationApart(apart)],
    inject: ["build/bundle-url.js"],
    define: { "import.meta.url": "bundleUrl" },
    write: false,
  });
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  for (const { path, text } of [...outputFiles, ...apart])
    writeFileSync(path, asCommonJs(text, /(rdbkit|worker)\.js$/.test(path) ? CHUNK_LOADER : ""));
  writeFileSync("dist/bin/package.json", '{ "type": "commonjs" }\n');
  writeFileSync("dist/bin/LICENSES", licencesOf(metafile));
  chmodSync(`${FOLDER}/rdbkit.js`, 0o755);
}
