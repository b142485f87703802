// `check` says what the server says: with one byte altered under a good checksum, a dump that it passes must load.

import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkRdb } from "#src/index.js";
import { alterationsOf, altered, judgeOf, startStructured } from "../support/alterations.js";
import { readGzipLines } from "../support/dumps.js";
import { has } from "../support/needs.js";
import { recorded } from "../support/recorded.js";
import { servers } from "../support/releases.js";
import { seeded } from "../support/run.js";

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

// These refuse IDMP settings out of range, and 8.8 a stale stream length, which `check` passes.
const STRICTER = ["redis-8.6", "redis-8.8"];

describe.skipIf(!has.servers).each(servers.filter(({ name }) => !STRICTER.includes(name)))("$name", (kind) => {
  test(`loads each of ${CASES} altered dumps that check passes`, { timeout: 0 }, async () => {
    const server = await startStructured(kind, SEED % 2 ? "no" : "yes");
    const original = readFileSync(server.dumpPath);
    await server.stop();
    await expectAgreement(original, alterationsOf(original, seeded(SEED * 1000 + kind.release), CASES), judgeOf(kind));
  });
});

test.each(recorded)("$name loaded each of the altered dumps that check passes", ({ at }) =>
  expectAgreement(
    readFileSync(at("structure.rdb")),
    readGzipLines(at("altered.jsonl.gz")),
    (_, { refusal }) => refusal,
  ),
);
