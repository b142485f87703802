// Keeps what the tests need of a server in fixtures/recorded, so that they go on when it can no longer be installed.
// Usage, after a build: node scripts/record-server.js PATH_OF_SERVER [PART]…
// Then add the release to test/support/recorded.js. fixtures/README.md describes the files.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { alterationsOf, altered, judgeOf, startStructured } from "../test/support/alterations.js";
import { busyServer, damagedCopy, damagesTo, lastFile, startOnAof, startsOnAof, traffic } from "../test/support/aof.js";
import { fixture } from "../test/support/dumps.js";
import { boundaryCommands, payloadsOf, runAll } from "../test/support/generate.js";
import { RECORDED_SEED } from "../test/support/recorded.js";
import { kindAt } from "../test/support/releases.js";
import { jsonLines, seeded } from "../test/support/run.js";
import { serverRecords, startServer } from "../test/support/server.js";
import { manyStrings, savedBy, weighedBy } from "../test/support/shapes.js";

const ALTERATIONS = 600;
const DAMAGES = 24;

const PARTS = {
  async boundaries(kind, keep) {
    const { client, dumpPath } = await startServer({ kind });
    const options = { fieldExpiry: kind.has("fieldExpiry"), sets: kind.has("setListpacks") };
    await runAll(client, boundaryCommands(RECORDED_SEED, options));
    await client.save();
    keep("boundaries.rdb.gz", readFileSync(dumpPath));
  },

  async structure(kind, keep) {
    const server = await startStructured(kind, "no");
    const original = readFileSync(server.dumpPath);
    keep("structure.rdb", original);
    keep("structure.jsonl.gz", jsonLines(await serverRecords(server)));
    const [alterations, refusalOf] = [alterationsOf(original, seeded(1000 + kind.release), ALTERATIONS), judgeOf(kind)];
    for (const each of alterations) each.refusal = await refusalOf(altered(original, each));
    keep("altered.jsonl.gz", jsonLines(alterations));
  },

  async payloads(kind, keep) {
    keep("payloads.json", `${JSON.stringify(await payloadsOf(await startServer({ kind })), null, 2)}\n`);
  },

  async aof(kind, keep, folder) {
    const keepAof = (name, path) => cpSync(path, join(folder, name, basename(path)), { recursive: true });
    // The server's own reading of its AOF, as 6.0 logs some expiries a millisecond later than it sets them.
    async function savedFrom(aof) {
      const { client, dumpPath } = await startOnAof(kind, aof);
      await client.save();
      return readFileSync(dumpPath);
    }
    for (const preamble of ["yes", "no"]) {
      const { client, copy } = await busyServer(kind, preamble);
      keep(`flushed-${preamble}/before.rdb`, await savedFrom(await copy()));
      await runAll(client, [["FLUSHALL"], ...traffic(90, 95)]);
      const flushed = await copy();
      keep(`flushed-${preamble}/after.rdb`, await savedFrom(flushed));
      keepAof(`flushed-${preamble}`, flushed);
    }
    const sound = await (await busyServer(kind, "yes")).copy();
    keepAof("busy", sound);
    const damages = damagesTo(readFileSync(lastFile(sound)), seeded(kind.release), DAMAGES);
    for (const each of damages) each.starts = await startsOnAof(kind, damagedCopy(sound, each));
    keep("busy/damaged.jsonl.gz", jsonLines(damages));
  },

  async memory(kind, keep) {
    // The data has expiring fields.
    if (!kind.has("fieldExpiry")) return;
    const { path, usage } = await weighedBy(kind);
    keep("memory.rdb.gz", readFileSync(path));
    keep("memory.csv", `key,bytes\n${usage.join("\n")}\n`);
    keep("used-mem.rdb.gz", readFileSync(await savedBy(kind, manyStrings())));
  },
};

const [path, ...named] = process.argv.slice(2);
if (!path || named.some((name) => !(name in PARTS))) {
  console.error(`usage: node scripts/record-server.js PATH_OF_SERVER [${Object.keys(PARTS).join("|")}]…`);
  process.exit(2);
}

const kind = kindAt(path);
const folder = fixture(`recorded/${kind.vendor}-${kind.version}`);
function keep(name, content) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), name.endsWith(".gz") ? gzipSync(content, { level: 9 }) : content);
}

process.env.RDBKIT_TEST_SCRATCH = mkdtempSync(join(tmpdir(), "rdbkit-record-"));
// Each server adds a listener that stops it.
process.setMaxListeners(0);
process.on("exit", () => rmSync(process.env.RDBKIT_TEST_SCRATCH, { recursive: true, force: true }));
for (const name of named.length > 0 ? named : Object.keys(PARTS)) await PARTS[name](kind, keep, folder);
console.log(folder);
process.exit(0);
