// Installs the servers of test/support/releases.js, and the graph module, in .servers or in $RDBKIT_SERVERS.
// With --spark it also installs Spark, for the test of examples/fleet.py.
// Nothing outside that folder changes but the caches of micromamba and npm. What is there already is kept.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { which } from "../test/support/machine.js";
import {
  GRAPH_PACKAGE,
  graphModule,
  isInstalled,
  packaged,
  runtimes,
  serversFolder,
  spark,
  systemServer,
} from "../test/support/releases.js";

function fail(message) {
  console.error(message);
  process.exit(1);
}

function run(program, ...args) {
  try {
    execFileSync(program, args, { stdio: ["ignore", "ignore", "inherit"] });
  } catch {
    fail(`This failed: ${program} ${args.join(" ")}`);
  }
}

function createEnvironment(prefix, packages) {
  rmSync(prefix, { recursive: true, force: true });
  const channel = ["--override-channels", "--channel", "conda-forge"];
  run("micromamba", "create", "--quiet", "--yes", "--prefix", prefix, ...channel, ...packages);
}

/** Each server has an environment of its own, as the packages' programs have the same names. */
function install({ name, program, version, path }) {
  console.log(`Installing ${program} ${version}`);
  createEnvironment(join(serversFolder, name), [`${program}==${version}`]);
  // The link comes last, so an install that was interrupted is done again.
  rmSync(path, { force: true });
  symlinkSync(`../${name}/bin/${program}`, path);
}

function installSpark() {
  console.log(`Installing ${spark.packages.join(", ")}`);
  createEnvironment(spark.prefix, spark.packages);
  symlinkSync("lib/python3.12/site-packages/pyspark", spark.home);
}

/** Takes only the module out of its package, and runs none of the package's scripts. */
function installGraphModule() {
  console.log(`Installing the module of ${GRAPH_PACKAGE}`);
  mkdirSync(dirname(graphModule), { recursive: true });
  const scratch = mkdtempSync(join(serversFolder, "unpacking-"));
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
  const member = "package/bin/falkordb.so";
  run("npm", "pack", "--loglevel", "error", "--ignore-scripts", "--pack-destination", scratch, GRAPH_PACKAGE);
  run("tar", "-xzf", join(scratch, readdirSync(scratch)[0]), "-C", scratch, member);
  // A server refuses a module that is not executable.
  run("chmod", "+x", join(scratch, member));
  renameSync(join(scratch, member), graphModule);
}

const wanted = packaged.filter((kind) => !isInstalled(kind));
const wantsSpark = process.argv.includes("--spark") && !existsSync(spark.home);
const wantedRuntimes = process.argv.includes("--runtimes") ? runtimes.filter((each) => !isInstalled(each)) : [];
if ((wanted.length + wantedRuntimes.length > 0 || wantsSpark) && !which("micromamba"))
  fail(`The servers come from conda-forge, by micromamba, which is not on the PATH. It is a single program:
get it with your package manager (such as \`brew install micromamba\`), or as "Micromamba Installation" in
the Mamba project's manual says. Then run \`npm run servers\` again.`);

mkdirSync(join(serversFolder, "bin"), { recursive: true });
wanted.forEach(install);
if (wantsSpark) installSpark();
for (const runtime of wantedRuntimes) {
  console.log(`Installing ${runtime.name}`);
  createEnvironment(join(serversFolder, runtime.name), [runtime.package]);
}
if (process.platform !== "linux" || process.arch !== "x64")
  console.warn("The graph module is built for Linux on x86-64. Its tests will be skipped here.");
else if (!existsSync(graphModule)) installGraphModule();

console.log(`${serversFolder} has ${packaged.map(({ name }) => name).join(", ")}.`);
if (!isInstalled(systemServer)) console.warn("Most tests use the system's own redis-server. Install that package too.");
