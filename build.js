// Builds dist/: the library as tsc emits it, the CRC kernel, and the command as a bundle, which starts sooner.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import asc from "assemblyscript/asc";
import { build } from "esbuild";

rmSync("dist", { recursive: true, force: true });

const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
try {
  execFileSync(process.execPath, [join(typescript, "bin/tsc")], { stdio: "inherit" });
} catch {
  process.exit(1);
}

const kernel = ["wasm/crc64.ts", "-O3", "--runtime", "stub", "--initialMemory", "1", "-o", "dist/wasm/crc64.wasm"];
if ((await asc.main(kernel, { stderr: process.stderr })).error) process.exit(1);

// Node starts one CommonJS file about 50 ms sooner than the same code as modules. The bundle lies as deep in
// dist/ as the library's modules, so that both find the kernel and the worker by the same relative paths.
await build({
  entryPoints: { rdbkit: "dist/cli/main.js", worker: "dist/src/node/threads/worker.js" },
  outdir: "dist/bin/bundle",
  bundle: true,
  minifyWhitespace: true,
  format: "cjs",
  platform: "node",
  packages: "external",
  define: { "import.meta.url": "bundleUrl" },
  banner: { js: '"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
  logLevel: "warning",
});
writeFileSync("dist/bin/package.json", '{ "type": "commonjs" }\n');
chmodSync("dist/bin/bundle/rdbkit.js", 0o755);
