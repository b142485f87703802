// `check` says what the server says: with one byte altered under a good checksum, a dump that it passes must load.

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb } from "#src/index.js";
import { alterationsOf, altered, judgeOf, startStructured } from "../support/alterations.js";
import { readGzipLines } from "../support/dumps.js";
import { runAll } from "../support/generate.js";
import { has } from "../support/needs.js";
import { recorded } from "../support/recorded.js";
import { servers, serversWith } from "../support/releases.js";
import { seeded, until } from "../support/run.js";
import { makeSamples, samplesOf } from "../support/samples.js";
import { freePort, startServer } from "../support/server.js";

const CASES = Number(process.env.CASES ?? 200);
const SEED = Number(process.env.SEED ?? 1);

/** What `check` says that it leaves to the server, as docs/formats.md lists it. */
function isDisclosed({ warnings, unchecked }, original, offset) {
  const code = original.indexOf("#!lua");
  const inFunction = code > 0 && offset >= code && offset < code + original[code - 1];
  return warnings.some((each) => each.code === "database") || (inFunction && unchecked.includes("functions"));
}

/** `refusalOf` gives the server's complaint about an altered dump, if it has one. */
async function expectAgreement(original, alterations, refusalOf) {
  const differences = [];
  let passed = 0;
  for (const alteration of alterations) {
    const { offset, byte } = alteration;
    const dump = altered(original, alteration);
    const report = await checkRdb(dump);
    if (!report.ok || isDisclosed(report, original, offset)) continue;
    passed++;
    const log = await refusalOf(dump, alteration);
    const context = original.toString("hex", Math.max(0, offset - 12), offset + 6);
    if (log) differences.push({ offset, was: original[offset], byte, context, log });
  }
  expect(differences).toEqual([]);
  // Neither verdict may be all that check gives.
  expect(passed / alterations.length).toSatisfy((share) => share > 0.15 && share < 0.85);
}

describe.skipIf(!has.servers).each(servers)("$name", (kind) => {
  test(`loads each of ${CASES} altered dumps that check passes`, { timeout: 0 }, async () => {
    const server = await startStructured(kind, SEED % 2 ? "no" : "yes");
    const original = readFileSync(server.dumpPath);
    await server.stop();
    await expectAgreement(original, alterationsOf(original, seeded(SEED * 1000 + kind.release), CASES), judgeOf(kind));
  });
});

/** A node that has every slot, as its dump then has the counts of slots too. */
async function startLoneNode({ kind, dump }) {
  const node = await startServer({
    kind,
    dump,
    tcp: true,
    args: ["--cluster-enabled", "yes", "--cluster-port", await freePort()],
  });
  if (!dump) await node.client.cluster("ADDSLOTSRANGE", 0, 16383);
  return node;
}

// In a dump of all types these parts are a few bytes, which the test above would seldom hit.
describe.skipIf(!has.servers)("altered in the newest parts", { timeout: 0 }, () => {
  async function expectOfSaved(server, start) {
    await server.client.save();
    const original = readFileSync(server.dumpPath);
    const alterations = alterationsOf(original, seeded(SEED * 1000 + server.kind.release), 2 * CASES);
    await expectAgreement(original, alterations, judgeOf(server.kind, start));
  }

  test.each(serversWith("idmp"))("the producers, nacks and arrays of $name", async (kind) => {
    const server = await startServer({ kind, args: ["--rdbcompression", "no"] });
    await makeSamples(
      [server],
      samplesOf(kind).filter((name) => /producers|nack-order|sparse-array/.test(name)),
    );
    if (kind.has("arrays")) await server.client.call("ARINSERT", "a", 7, "1.5", "short", "a longer string");
    await expectOfSaved(server);
  });

  test.each(serversWith("fieldExpiry"))("the aux fields and slot counts of a cluster node of $name", async (kind) => {
    const node = await startLoneNode({ kind });
    await until(async () => /cluster_state:ok/.test(await node.client.cluster("INFO")), "the slots");
    await runAll(node.client, [
      ["SET", "a", 1],
      ["SET", "{a}b", 1, "PXAT", 4_102_444_800_000],
      ["SET", "c", 1],
    ]);
    await expectOfSaved(node, startLoneNode);
  });
});

test.each(recorded)("$name loaded each of the altered dumps that check passes", ({ at }) =>
  expectAgreement(
    readFileSync(at("structure.rdb")),
    readGzipLines(at("altered.jsonl.gz")),
    (_, { refusal }) => refusal,
  ),
);
