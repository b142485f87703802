import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { refresh } from "../../build/dist.js";
import { has, publicFolder } from "./needs.js";

const NAMES = {
  publicDumps: "other projects' dumps (RDBKIT_PUBLIC_DUMPS names their folder)",
  server: "the system's redis-server and redis-cli",
  servers: "the other servers (`npm run servers`)",
  kvrocks: "Kvrocks (`npm run servers`)",
  runtimes: "the newest Node, Deno and Bun (`npm run servers -- --runtimes`)",
  spark: "Spark (`npm run servers -- --spark`)",
  graphModule: "the graph module (`npm run servers`)",
  procfs: "Linux's /proc",
};

/** CI can install all else. */
const OPTIONAL = ["publicDumps"];

export default async function setup(project) {
  // Tests of the source run the command, the page and the package too.
  await refresh();
  project.onTestsRerun(refresh);

  if (publicFolder && !existsSync(publicFolder)) throw new Error(`RDBKIT_PUBLIC_DUMPS: there is no ${publicFolder}`);
  const missing = Object.keys(has).filter((need) => !has[need]);
  const named = (needs) => needs.map((need) => NAMES[need] ?? need);
  const required = missing.filter((need) => !OPTIONAL.includes(need));
  if (required.length > 0 && process.env.CI) throw new Error(`CI needs ${named(required).join(", ")}`);
  const notice = () => {
    for (const name of named(missing)) console.warn(`\n!!! SKIPPING the tests that need ${name} !!!`);
  };
  notice();

  // Node reads these certificates at every start, which nearly doubles the time of a short command. Only npm needs them.
  process.env.RDBKIT_TEST_NPM_CERTS = process.env.NODE_EXTRA_CA_CERTS ?? "";
  delete process.env.NODE_EXTRA_CA_CERTS;

  const scratch = mkdtempSync(join(tmpdir(), "rdbkit-test-"));
  process.env.RDBKIT_TEST_SCRATCH = scratch;
  return () => {
    rmSync(scratch, { recursive: true, force: true });
    notice();
  };
}
