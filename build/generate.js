// Makes modules of what is no TypeScript module: the WebAssembly kernel, and the report's style and script.
// `src/generated.d.ts` declares them, and `imports` in package.json names them.

import { createHash } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { fingerprint } from "./fingerprint.js";
import { kernelModule } from "./kernel.js";

const FOLDER = "dist/generated";
const CACHE = "node_modules/.cache/rdbkit";

function writeModule(name, constants) {
  const lines = Object.entries(constants).map(([key, text]) => `export const ${key} = ${JSON.stringify(text)};\n`);
  writeFileSync(`${FOLDER}/${name}.js`, lines.join(""));
}

/** An AssemblyScript file and all that it imports. */
function withImports(path) {
  const names = readFileSync(path, "utf8").match(/(?<= from ")\.[^"]*/g) ?? [];
  return [path, ...names.flatMap((name) => withImports(join(dirname(path), `${name.replace(/\.js$/, "")}.ts`)))];
}

/** Compiling the kernel takes longer than the rest of the build, so the result is kept outside dist/. */
async function kernel() {
  const sources = new Set([...withImports("wasm/kernel.ts"), "build/kernel.js", "package-lock.json"]);
  const cached = `${CACHE}/kernel-${fingerprint([...sources])}.js`;
  if (!existsSync(cached)) {
    const text = await kernelModule();
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(`${cached}.${process.pid}`, text);
    renameSync(`${cached}.${process.pid}`, cached);
  }
  copyFileSync(cached, `${FOLDER}/kernel.js`);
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
