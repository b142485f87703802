// Makes modules of what is no TypeScript module: the WebAssembly kernel, and the report's style and script.
// `src/generated.d.ts` declares them, and `imports` in package.json names them.
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { kernelModule } from "./kernel.js";

const FOLDER = "dist/generated";

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function writeModule(name, constants) {
  const lines = Object.entries(constants).map(([key, text]) => `export const ${key} = ${JSON.stringify(text)};\n`);
  writeFileSync(`${FOLDER}/${name}.js`, lines.join(""));
}

async function kernel() {
  const path = `${FOLDER}/kernel.js`;
  const sources = [
    "src/core/kernel/layout.ts",
    "src/core/bytes/entry-kinds.ts",
    ...readdirSync("wasm").map((name) => `wasm/${name}`),
  ];
  // The compiler takes over a second to load.
  if (sources.some((source) => changedAt(source) >= changedAt(path))) writeFileSync(path, await kernelModule());
}

async function minified(path) {
  const { outputFiles } = await build({ entryPoints: [path], bundle: true, minify: true, write: false });
  return outputFiles[0].text;
}

export async function generate() {
  mkdirSync(FOLDER, { recursive: true });
  await kernel();
  const [STYLE, SCRIPT] = await Promise.all(["web/report/style.css", "web/report/script.ts"].map(minified));
  writeModule("report", { STYLE, SCRIPT, SCRIPT_HASH: createHash("sha256").update(SCRIPT).digest("base64") });
}
