// Makes modules of what is no TypeScript module: the WebAssembly kernel, and the report's style and script.
// `src/generated.d.ts` declares them, and `imports` in package.json names them.
import { createHash } from "node:crypto";
import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const FOLDER = "dist/generated";

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function writeModule(name, constants) {
  mkdirSync(FOLDER, { recursive: true });
  const lines = Object.entries(constants).map(([key, text]) => `export const ${key} = ${JSON.stringify(text)};\n`);
  writeFileSync(`${FOLDER}/${name}.js`, lines.join(""));
}

async function kernel() {
  // The compiler takes over a second to load.
  if (changedAt(`${FOLDER}/kernel.js`) > changedAt("wasm/crc64.ts")) return;
  const { default: asc } = await import("assemblyscript/asc");
  const writeFile = (_, bytes) => writeModule("kernel", { CRC64_KERNEL: Buffer.from(bytes).toString("base64") });
  const flags = ["wasm/crc64.ts", "-O3", "--runtime", "stub", "--initialMemory", "1", "-o", "crc64.wasm"];
  const { error } = await asc.main(flags, { stderr: process.stderr, writeFile });
  if (error) throw error;
}

async function minified(path) {
  const { outputFiles } = await build({ entryPoints: [path], bundle: true, minify: true, write: false });
  return outputFiles[0].text;
}

export async function generate() {
  await kernel();
  const [STYLE, SCRIPT] = await Promise.all(["web/report/style.css", "web/report/script.ts"].map(minified));
  writeModule("report", { STYLE, SCRIPT, SCRIPT_HASH: createHash("sha256").update(SCRIPT).digest("base64") });
}
