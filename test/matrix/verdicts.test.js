// `check` says what the server says: with one byte altered under a good checksum, a dump that it passes must load.
import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb } from "#src/index.js";
import { resealed } from "../support/assemble.js";
import { runAll, structureCommands } from "../support/generate.js";
import { has, servers } from "../support/needs.js";
import { seeded } from "../support/run.js";
import { startServer } from "../support/server.js";

const CASES = Number(process.env.CASES ?? 200);
const SEED = Number(process.env.SEED ?? 1);

/** What `check` says that it leaves to the server, as docs/formats.md lists it. */
function isDisclosed({ warnings, unchecked }, original, offset) {
  const code = original.indexOf("#!lua");
  const inFunction = code > 0 && offset >= code && offset < code + original[code - 1];
  return warnings.some((each) => each.code === "database") || (inFunction && unchecked.includes("functions"));
}

describe.skipIf(!has.servers).each(servers)("$name", (kind) => {
  test(`loads each of ${CASES} altered dumps that check passes`, { timeout: 0 }, async () => {
    const random = seeded(SEED * 1000 + kind.release);
    let server = await startServer({ kind, args: ["--rdbcompression", SEED % 2 ? "no" : "yes"] });
    await runAll(server.client, structureCommands(kind));
    await server.client.save();
    const original = readFileSync(server.dumpPath);
    await server.stop();
    server = await startServer({ kind });

    const differences = [];
    let passed = 0;
    for (let i = 0; i < CASES; i++) {
      const offset = random(original.length - 8);
      const was = original[offset];
      const byte =
        [was ^ (1 << random(8)), was + 1, was - 1, random(256), 0, 0xff, 0xf0 + random(16)][random(7)] & 0xff;
      const altered = resealed(Buffer.from(original).fill(byte, offset, offset + 1));
      const report = await checkRdb(altered);
      if (!report.ok || isDisclosed(report, original, offset)) continue;
      passed++;
      writeFileSync(server.dumpPath, altered);
      if ((await server.client.debug("RELOAD", "NOSAVE").catch(() => {})) === "OK") continue;
      await server.stop();
      const log = await startServer({ kind, dump: altered }).then((started) => started.stop(), String);
      const context = original.toString("hex", Math.max(0, offset - 12), offset + 6);
      if (log) differences.push({ offset, was, byte, context, log: log.match(/ # .*/g)?.slice(-3).join("") });
      server = await startServer({ kind });
    }
    expect(differences).toEqual([]);
    // Neither verdict may be all that check gives.
    expect(passed / CASES).toSatisfy((share) => share > 0.15 && share < 0.85);
  });
});
