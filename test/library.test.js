// Each command as a function: the same result as its --json, to a path or a stream, with a signal and progress.
import { createReadStream, existsSync, readFileSync } from "node:fs";
import { Writable } from "node:stream";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { convertRdb, diffRdb, exportRdb, loadRdb, repairRdb, statsRdb, UsageError, writeRdb } from "#src/index.js";
import { fixture, keysOf } from "./support/dumps.js";
import { has } from "./support/needs.js";
import { cli, file, noise, seeded } from "./support/run.js";
import { startServer } from "./support/server.js";

const [sample, app, edge] = ["sample", "redis-6.2-app", "redis-7.0-edge"].map((name) => fixture(`${name}.rdb`));
const json = (...args) => JSON.parse(cli([...args, "--json"]).stdout);
const plain = (report) => JSON.parse(JSON.stringify(report));

function collector(onChunk = () => {}) {
  const parts = [];
  const write = (chunk, _, done) => {
    parts.push(chunk);
    Promise.resolve(onChunk(chunk)).then(() => done(), done);
  };
  return Object.assign(new Writable({ write }), { bytes: () => Buffer.concat(parts) });
}

const block = noise(seeded(3), 1 << 15).toString("hex");
const records = Array.from({ length: 200 }, (_, i) => ({
  key: `k${i}`,
  type: "string",
  encoding: "raw",
  value: block,
}));
const large = file("large.rdb");
await writeRdb(large, records);

test.each(["jsonl", "json", "csv", "resp", "parquet"])("exportRdb writes %s as the command does", async (format) => {
  const [path, stream] = [file(`out.${format}`), collector()];
  const expected = cli(["export", app, "--format", format, "--match", "s*"]).bytes;
  const keys = (await keysOf(app, { match: "s*" })).length;
  expect(await exportRdb(app, pathToFileURL(path), { match: "s*" })).toEqual({ format, keys });
  await exportRdb(new Blob([readFileSync(app)]), stream, { format, match: "s*" });
  expect([readFileSync(path).equals(expected), stream.bytes().equals(expected), stream.writableFinished]).toEqual([
    true,
    true,
    true,
  ]);
});

test("statsRdb and diffRdb give what --json prints", async () => {
  expect(plain(await statsRdb([app, sample], { top: 3, server: "7.4" }))).toEqual(
    json("stats", app, sample, "--top", "3", "--server", "7.4"),
  );
  const older = fixture("redis-6.2-edge.rdb");
  expect(plain(await diffRdb(older, readFileSync(edge), { elements: 2 }))).toEqual(
    json("diff", older, edge, "--elements", "2"),
  );
  const rows = collector();
  expect((await statsRdb(sample, { keys: true, output: rows })).keys).toBe(7);
  expect(String(rows.bytes())).toBe(cli(["stats", sample, "--keys"]).stdout);
});

test.each([
  { mapDb: "0:4", renamePrefix: "user:=u:", shiftExpiry: "1s" },
  { mapDb: { 0: 4 }, renamePrefix: { "user:": "u:" }, shiftExpiry: 1000 },
  { mapDb: [["*", 4]], renamePrefix: new Map([["user:", "u:"]]), shiftExpiry: 1000 },
])("convertRdb takes rewrites as %j", async (rewrites) => {
  const out = collector();
  expect(await convertRdb(sample, out, { ...rewrites, target: "7.4" })).toEqual({
    target: "RDB 12",
    keys: 7,
    duplicates: 0,
    losses: 0,
  });
  expect(await keysOf(out.bytes(), { match: "u:2" })).toMatchObject([{ db: 4, expireAt: 4102444801000 }]);
});

test("convertRdb merges and splits, and says which input is damaged", async () => {
  const { shards, duplicates } = await convertRdb([sample, readFileSync(sample)], file("s.rdb"), {
    split: 2,
    onDuplicate: "last",
  });
  expect([duplicates, shards.map(({ keys }) => keys)]).toEqual([
    7,
    await Promise.all(shards.map(async (shard) => (await keysOf(shard.file)).length)),
  ]);
  const cut = file("cut.rdb", readFileSync(app).subarray(0, 9000));
  await expect(convertRdb([sample, cut], file("out.rdb"))).rejects.toMatchObject({
    fault: { code: "truncated", file: cut },
  });
  expect(cli(["diff", cut, sample]).stderr).toContain(`rdbkit check ${cut}`);
});

test.skipIf(!has.server)("loadRdb gives what --json prints", async () => {
  const { client, url } = await startServer({ tcp: true, password: "pw" });
  const report = await loadRdb(sample, new URL(url), { password: "pw", verify: true, mapDb: "0:2" });
  await client.flushall();
  expect(plain(report)).toEqual(json("load", sample, url.replace("//", "//:pw@"), "--verify", "--map-db", "0:2"));
  expect(report).toMatchObject({ loaded: 7, different: 0 });
});

describe.each(
  Object.entries({
    export: (to, options) => exportRdb(large, to, options),
    "export of gzip": (to, options) => exportRdb(gzipSync(readFileSync(large), { level: 1 }), to, options),
    convert: (to, options) => convertRdb(large, to, options),
    base: (to, options) => writeRdb(to, [{ key: "k0", value: null }], { ...options, base: large }),
    write: (to, { onProgress, ...options }) =>
      writeRdb(
        to,
        (function* () {
          for (const [i, record] of records.entries()) {
            onProgress?.({ bytes: i, total: records.length });
            yield record;
          }
        })(),
        options,
      ),
  }),
)("%s to a stream", (_, job) => {
  test("reads on only as the stream takes its bytes", async () => {
    let share = 0;
    const shares = [];
    const out = collector(() => new Promise((resolve) => setImmediate(resolve, shares.push(share))));
    const onProgress = ({ bytes, total }) => {
      share = bytes / total;
    };
    await job(out, { onProgress });
    expect([shares[0] < 0.2, out.bytes().length > 12e6]).toEqual([true, true]);
  });

  test("ends with the signal, although the stream has stalled", async () => {
    const abort = new AbortController();
    const out = collector(() => new Promise(() => abort.abort()));
    await expect(job(out, { signal: abort.signal })).rejects.toMatchObject({ name: "AbortError" });
    expect([out.destroyed, out.writableFinished]).toEqual([true, false]);
  });

  test("fails with the stream's error", async () => {
    const failing = () => Promise.reject(new Error("no room"));
    for (const out of [collector(failing), new WritableStream({ write: failing })])
      await expect(job(out, {})).rejects.toThrow("no room");
  });
});

test("a stream is ended only by a whole result", async () => {
  const [repaired, failed, exported] = [collector(), collector(), collector()];
  const whole = readFileSync(app);
  expect((await repairRdb(Buffer.from(whole).fill(whole[500] ^ 1, 500, 501), repaired)).outcome).toBe("exact");
  expect((await repairRdb(Buffer.from("no dump at all"), failed)).outcome).toBe("failed");
  await expect(exportRdb(whole.subarray(0, 9000), exported)).rejects.toMatchObject({ code: "truncated" });
  expect([repaired, failed, exported].map((out) => out.writableFinished)).toEqual([true, false, false]);
  expect([repaired.bytes().equals(whole), failed.bytes().length, String(exported.bytes()).at(-1)]).toEqual([
    true,
    0,
    "\n",
  ]);
});

test.each(
  Object.entries({
    export: (out, options) => exportRdb(large, out, options),
    threads: (out, options) => exportRdb(large, out, { ...options, threads: 2 }),
    stats: (html, options) => statsRdb(large, { ...options, html }),
    diff: (_, options) => diffRdb(large, large, options),
    convert: (out, options) => convertRdb(large, out, options),
    load: (out, options) => loadRdb(large, `unix://${out}`, options),
  }),
)("%s stops at the signal, and leaves no file", async (_, job) => {
  const [abort, out] = [new AbortController(), file("out")];
  const onProgress = ({ bytes, total }) => bytes > total / 2 && abort.abort();
  await expect(job(out, { signal: abort.signal, onProgress })).rejects.toMatchObject({ name: "AbortError" });
  expect(existsSync(out)).toBe(false);
});

test.each([
  () => exportRdb(7, file("o")),
  () => exportRdb(sample, 7),
  () => exportRdb(sample, {}),
  () => exportRdb(sample, file("o"), { format: "xml" }),
  () => exportRdb(sample, file("o"), { threads: 0 }),
  () => exportRdb(sample, file("o"), { target: "7.0" }),
  (copy) => exportRdb(createReadStream(copy), copy),
  () => statsRdb([]),
  () => statsRdb(sample, { top: "3" }),
  () => statsRdb(sample, { keys: true }),
  () => diffRdb(sample),
  () => diffRdb(sample, sample, null),
  () => convertRdb(sample, collector(), { split: 2 }),
  () => convertRdb(sample, file("o"), { onDuplicate: "both" }),
  () => convertRdb(sample, file("o"), { mapDb: [[0, -1]] }),
  () => convertRdb(sample, file("o"), { renamePrefix: [["a", 1]] }),
  () => convertRdb(sample, file("o"), { shiftExpiry: "soon" }),
  () => loadRdb(sample),
  () => loadRdb(sample, "http://localhost"),
  () => loadRdb(sample, `unix://${file("s")}`, { rate: -1 }),
])("a UsageError: %s", async (call) => {
  await expect(call(file("copy.rdb", readFileSync(sample)))).rejects.toThrow(UsageError);
});
