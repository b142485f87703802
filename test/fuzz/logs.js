// Append-only files, their manifests, and what a master sends to a replica.
import { readFileSync } from "node:fs";
import { layoutOf } from "#src/formats/aof/folder.js";
import { manifestText, parseManifest } from "#src/formats/aof/manifest.js";
import { TransferReader } from "#src/formats/resp/transfer.js";
import { checkRdb, exportRdb, repairRdb } from "#src/index.js";
import { bytes, commands } from "../support/assemble.js";
import { chunked, fixture } from "../support/dumps.js";
import { parseLines } from "../support/run.js";
import { assert, assertSound, mutate, pick, streamed } from "./cases.js";

const sample = readFileSync(fixture("sample.rdb"));
const transaction = [["MULTI"], ["INCR", "n"], ["HSET", "h", "f", "\xff"], ["EXEC"]];
const log = bytes(
  commands([["SELECT", 0], ["SET", "a", "*1\r\n$4\r\nPING\r\n"], ...transaction]),
  "#TS:1700000000\r\n",
  commands([["SELECT", 3], ["RPUSH", "l", "x".repeat(40), ""], ["FLUSHALL"], ...transaction, ["DEL", "a"]]),
);
const aofs = [log, bytes(sample, log)];

const NAMES = ["1.base.rdb", "2.base.rdb", "1.incr.aof", "2.incr.aof"].map((name) => `a b.aof.${name}`);
const manifest = bytes(
  "# note\n",
  NAMES.slice(1).map((name, i) => `file "${name}" seq ${i || 2} type ${"bhi"[i]}\n`),
  "file x\xe9 seq 9 type i\n",
);

const mark = "0123456789abcdef".repeat(3).slice(0, 40);
const transfers = [
  bytes(`+OK\r\n\n\n$${sample.length}\r\n`, sample, log),
  bytes(`-ERR no\r\n+FULLRESYNC ${mark} 0\r\n$EOF:${mark}\r\n`, sample, mark, log),
];

function received(chunks) {
  const [lines, parts] = [[], []];
  const reader = new TransferReader(
    (line) => lines.push(line),
    (part) => parts.push(part.toString("latin1")),
  );
  for (const chunk of chunks) reader.push(chunk);
  return JSON.stringify([lines, parts.join(""), reader.done, reader.received]);
}

export const LOGS = {
  async aof(random) {
    const data = mutate(random, pick(random, aofs));
    const { ok } = await checkRdb(data);
    const { result, output } = await streamed((to) => repairRdb(data, to, { aof: true }));
    if (result.outcome !== "failed") await assertSound(output);
    assert(ok || result.outcome !== "intact", "what has faults is called intact");
  },
  async commands(random) {
    const { result, output } = await streamed((to) =>
      exportRdb(mutate(random, pick(random, aofs)), to, { commands: true }),
    );
    assert(parseLines(String(output)).length === result.commands, "the count of commands is off");
  },
  manifest(random) {
    const data = mutate(random, manifest);
    const { entries } = parseManifest(data);
    const again = parseManifest(Buffer.from(manifestText(entries)));
    assert(JSON.stringify(again.entries) === JSON.stringify(entries), "the manifest that is written reads differently");
    const sizes = new Map(NAMES.filter(() => random(5) > 0).map((name) => [name, 1]));
    const { files } = layoutOf({ sizes, manifestName: "a b.aof.manifest", manifest: data });
    assert(
      files.every(({ name }) => sizes.has(name)),
      "a file that is not there would be loaded",
    );
  },
  transfer(random) {
    const data = mutate(random, pick(random, transfers));
    assert(received([data]) === received(chunked(data, 1 + random(90))), "chunks change the result");
  },
};
