// Every type, from every source, into every sink. A sample either arrives whole, by the receiving server's own answers,
// or rdbkit names it as what it cannot bring.
import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { KEY_TYPES } from "#src/core/model/types.js";
import { convertRdb, diffRdb, exportRdb, loadRdb, repairRdb, writeRdb } from "#src/index.js";
import { startWithAof } from "../support/aof.js";
import { startCluster } from "../support/cluster.js";
import { has } from "../support/needs.js";
import { partnersOf, servers } from "../support/releases.js";
import { file, gather, parseLines } from "../support/run.js";
import { answersOf, makeSamples, SAMPLES, samplesOf } from "../support/samples.js";
import { startServer } from "../support/server.js";
import { AT_ONCE } from "../support/snapshot.js";

test("every type has a sample", () => {
  expect(new Set(Object.values(SAMPLES).map(({ type }) => type))).toEqual(new Set(KEY_TYPES));
});

/** Each source as its argument and its options. */
async function startSources(kind) {
  const names = samplesOf(kind);
  const server = await startWithAof(kind, AT_ONCE);
  await makeSamples([server], names);
  await server.client.save();
  await server.client.acl("SETUSER", "pager", "on", ">pw", "~*", "+@all", "-dump");
  const url = new URL(server.url);
  const sources = {
    file: [server.dumpPath, {}],
    AOF: [await server.copy(), { replay: true, replayServer: kind.path }],
    snapshot: [url, {}],
    scan: [url, { scan: true }],
    "paged scan": [new URL(server.url.replace("//", "//pager:pw@localhost")), { scan: true }],
  };
  if (!kind.has("clusterPort")) return sources;
  const nodes = await startCluster({ kind, args: AT_ONCE });
  await makeSamples(nodes, names);
  return { ...sources, cluster: [new URL(nodes[0].url), {}] };
}

async function start(receiver, path) {
  copyFileSync(path, receiver.dumpPath);
  await receiver.client.debug("RELOAD", "NOSAVE");
}

async function converted(source, { kind }, options) {
  const path = file("out.rdb");
  await convertRdb(source, path, { ...options, target: kind.name });
  return path;
}

async function load(source, { url }, options) {
  const { problems, stopped, different } = await loadRdb(source, url, { ...options, verify: true });
  expect([problems, stopped, different]).toEqual([[], undefined, 0]);
}

const SINKS = {
  convert: async (source, receiver, options) => start(receiver, await converted(source, receiver, options)),
  async build(source, receiver, { allowLoss, onWarning, ...reading }) {
    const [records, path] = [file("records.jsonl"), file("out.rdb")];
    await exportRdb(source, records, { ...reading, onWarning });
    await writeRdb(path, parseLines(readFileSync(records, "utf8")), {
      target: receiver.kind.name,
      allowLoss,
      onWarning,
    });
    await start(receiver, path);
  },
  async repair(source, receiver, options) {
    const [cut, path] = [readFileSync(await converted(source, receiver, options)).subarray(0, -9), file("out.rdb")];
    await repairRdb(cut, path);
    await start(receiver, path);
  },
  restore: load,
  commands: (source, receiver, options) => load(source, receiver, { ...options, restore: false }),
  async RESP(source, { kind, socket }, options) {
    const { output: input } = await gather((to) =>
      exportRdb(source, to, { ...options, format: "resp", target: kind.name }),
    );
    expect(String(spawnSync("redis-cli", ["-s", socket, "--pipe"], { input }).stdout)).toMatch(/errors: 0,/);
  },
};

/** What must become of a sample on its way: `whole`, `loss`, `warning` (with no key named), `refused` or `partly`. */
function fateOf(name, source, to) {
  const { needs, onlyByDump, isOptional, type } = SAMPLES[name];
  const isHeld = !needs || to.has(needs);
  if (source === "paged scan" && onlyByDump && (isHeld || onlyByDump !== "warning")) return onlyByDump;
  if (isHeld) return "whole";
  return isOptional ? "partly" : type === "module" ? "refused" : "loss";
}

/** The keys that a run names, in its warnings or in its refusal. */
async function namedBy(run, options) {
  const [named, codes] = [new Set(), new Set()];
  const onWarning = ({ code, key }) => {
    codes.add(code);
    if (key !== undefined && (code === "loss" || code === "portability")) named.add(key);
  };
  const error = await run({ ...options, onWarning }).then(
    () => undefined,
    (thrown) => thrown,
  );
  return { named: [...named].sort(), codes, error };
}

describe.skipIf(!has.servers).each(servers)("from $name", (from) => {
  test("to itself, its neighbours, the oldest and the newest", { timeout: 900_000 }, async () => {
    const sources = await startSources(from);
    const names = samplesOf(from);
    for (const to of partnersOf(from)) {
      const receiver = await startServer({ kind: to, exactIntegers: true });
      const held = names.filter((name) => samplesOf(to).includes(name));
      await makeSamples([receiver], held);
      const truth = await answersOf(receiver, held);
      expect(Object.values(truth).join()).not.toMatch(/error: /);

      for (const [sourceName, [source, reading]] of Object.entries(sources)) {
        const withFate = (fate) => names.filter((name) => fateOf(name, sourceName, to) === fate).sort();
        const [whole, lost, refused] = ["whole", "loss", "refused"].map(withFate);
        const options = { ...reading, exclude: refused.length > 0 ? refused : undefined };
        for (const [sinkName, sink] of Object.entries(SINKS)) {
          const road = `${sourceName}, by ${sinkName}, to ${to.name}`;
          const run = (more) => sink(source, receiver, more);
          await receiver.client.flushall();
          const { named, codes, error } = await namedBy(run, { ...options, allowLoss: lost.length > 0 });
          expect([error, named], road).toEqual([undefined, lost]);
          expect(await answersOf(receiver, whole), road).toEqual(
            Object.fromEntries(whole.map((name) => [name, truth[name]])),
          );
          if (withFate("warning").length > 0) expect(codes, road).toContain("unread");
          // The sinks share these rules, so the costly sources try them with two sinks only.
          if (sourceName !== "file" && sinkName !== "convert" && sinkName !== "commands") continue;
          if (lost.length > 0) expect(lost, road).toContain((await namedBy(run, options)).error?.fault?.key);
          for (const name of refused) {
            // A dump for a server without the module is written, with a warning. That server cannot load it.
            const write = (more) =>
              /convert|build|repair/.test(sinkName) ? converted(source, receiver, more) : run(more);
            const outcome = await namedBy(write, { ...reading, match: name });
            expect(`${outcome.named} ${outcome.error?.fault?.key} ${outcome.error?.message}`, road).toContain(name);
          }
        }
      }
      await receiver.stop();
    }

    for (const [sourceName, [source, reading]] of Object.entries(sources)) {
      const exclude = names.filter((name) => fateOf(name, sourceName, from) !== "whole");
      const options = { ...reading, exclude: exclude.length > 0 ? exclude : undefined, onWarning() {} };
      expect((await diffRdb(sources.file[0], source, options)).same, sourceName).toBe(true);
    }
  });
});
