// Builds dist/: the library as tsc emits it, and the bundles of the command and for browsers.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { bundle } from "./bundle.js";

rmSync("dist", { recursive: true, force: true });

const typescript = dirname(createRequire(import.meta.url).resolve("typescript/package.json"));
try {
  execFileSync(process.execPath, [join(typescript, "bin/tsc")], { stdio: "inherit" });
} catch {
  process.exit(1);
}
// tsc copies the manifest that the command reads its version from, and there it would misdirect `imports`.
rmSync("dist/package.json");
await bundle();
