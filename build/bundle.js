// The bundles, made straight from the source in a fraction of a second, with no type check.
import { chmodSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { generate } from "./generate.js";

const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const COMMON = { bundle: true, minify: true, external: Object.keys(dependencies), logLevel: "warning" };

function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const licence = (folder) => `${folder}/${readdirSync(folder).find((name) => name.startsWith("LICENSE"))}`;
  const notice = (folder) => `${folder.split("node_modules/").pop()}\n\n${readFileSync(licence(folder), "utf8")}`;
  return [...folders].map(notice).join("\n\n");
}

/** Most values need none of these, and loading them would take as long as skipping through ten megabytes. */
const onFirstUse = {
  name: "on-first-use",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^(fflate|@msgpack\/msgpack|php-serialize)$/ }, ({ path, namespace }) =>
      namespace === "lazy" ? { path, external: true } : { path, namespace: "lazy" },
    );
    // esbuild copies a module's own members at once, and keeps its prototype.
    onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: `module.exports = Object.create(new Proxy({}, { get: (_, name) => require("${path}")[name] }));`,
    }));
  },
};

export async function bundle() {
  await generate();
  // Node starts one CommonJS file about 50 ms sooner than the same code as modules. The bundle lies as deep in
  // dist/ as the modules of src/node, so that both find the worker by the same relative path.
  await build({
    ...COMMON,
    entryPoints: { rdbkit: "cli/main.ts", worker: "src/node/threads/worker.ts" },
    outdir: "dist/bin/bundle",
    format: "cjs",
    platform: "node",
    plugins: [onFirstUse],
    define: { "import.meta.url": "bundleUrl" },
    banner: { js: '"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
  });
  writeFileSync("dist/bin/package.json", '{ "type": "commonjs" }\n');
  chmodSync("dist/bin/bundle/rdbkit.js", 0o755);

  // On Node, Buffer's native methods are much of the speed. A browser gets the `buffer` package in its place.
  const { metafile } = await build({
    ...COMMON,
    entryPoints: { index: "src/browser.ts" },
    outdir: "dist/browser",
    format: "esm",
    platform: "browser",
    inject: ["build/buffer.js"],
    // These expect a Buffer too.
    external: COMMON.external.filter((name) => !/^(stream-|php-serialize)/.test(name)),
    alias: { "node:string_decoder": "./build/empty.js" },
    metafile: true,
  });
  writeFileSync("dist/browser/LICENSES", licencesOf(Object.keys(metafile.inputs)));
}
