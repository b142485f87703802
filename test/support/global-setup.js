import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bundle } from "../../build/bundle.js";
import { has } from "./needs.js";

const NAMES = { shared: "../shared", server: "redis-server", servers: "`../shared/tools/get-servers .servers`" };

export default async function setup({ config }) {
  // The tests of the source run the command too.
  if (config.mode === "test") await bundle();
  const missing = Object.keys(has).flatMap((need) => (has[need] ? [] : [NAMES[need] ?? need]));
  if (missing.length > 0 && process.env.CI) throw new Error(`CI needs ${missing.join(", ")}`);
  const notice = () => {
    for (const name of missing) console.warn(`\n!!! SKIPPING the tests that need ${name}, which is missing !!!`);
  };
  notice();
  const scratch = mkdtempSync(join(tmpdir(), "rdbkit-test-"));
  process.env.RDBKIT_TEST_SCRATCH = scratch;
  return () => {
    rmSync(scratch, { recursive: true, force: true });
    notice();
  };
}
