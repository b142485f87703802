// The memory model against every server. docs/analysis.md has the figures that RDBKIT_FIGURES=1 prints.
import { describe, expect, test } from "vitest";
import { applicationCommands, assortedCommands } from "../support/application.js";
import { fixture } from "../support/dumps.js";
import { many } from "../support/load.js";
import { has } from "../support/needs.js";
import { servers, systemServer } from "../support/releases.js";
import { until } from "../support/run.js";
import { freePort, startServer } from "../support/server.js";
import { expectClose, modelled, savedAfter, usageOn } from "../support/weigh.js";

const SEED = Number(process.env.RDBKIT_SEED ?? 4101);
const DATA = {
  application: (kind) => applicationCommands(kind, SEED, 300),
  assorted: (kind) => assortedCommands(kind, SEED, 80),
};
// Only for Debian 12's release is the jemalloc of the system's server known. test/server/memory tries any other.
const kinds = servers.filter((kind) => kind !== systemServer || kind.name === "redis-7.0");

describe.skipIf(!has.servers).for(kinds)("$name", (kind) => {
  test.for(Object.keys(DATA))("%s data, just loaded from the server's own dump", async (data) => {
    const dump = await savedAfter(kind, DATA[data](kind));
    const { close, error } = expectClose(await modelled(dump), await usageOn(await startServer({ kind, dump })));
    const percent = (share) => `${(100 * share).toFixed(2)}%`;
    if (process.env.RDBKIT_FIGURES) console.log(`${kind.name}, ${data}: ${percent(close)}, total ${percent(error)}`);
  });

  test("a dump of Redis 6.2, with --server", async () => {
    const dump = fixture("redis-6.2-app.rdb");
    expectClose(await modelled(dump, { server: kind.name }), await usageOn(await startServer({ kind, dump })));
  });
});

test.skipIf(!has.servers).for(kinds.filter((kind) => kind.has("clusterPort")))(
  "a cluster node of $name",
  async (kind) => {
    const dump = await savedAfter(kind, applicationCommands(kind, SEED + 1, 100));
    const args = [
      "--cluster-enabled",
      "yes",
      "--cluster-port",
      await freePort(),
      "--cluster-require-full-coverage",
      "no",
    ];
    // A node takes the slots of the keys that it loads.
    const node = await startServer({ kind, dump, tcp: true, args });
    await until(async () => /cluster_state:ok/.test(await node.client.cluster("INFO")), "the cluster");
    // These link a slot's keys together. Their dumps do not say that they are a node's, so the model cannot know.
    const links = { "redis-7.0": 16, "redis-7.2": 8 }[kind.name] ?? 0;
    const model = new Map([...(await modelled(dump))].map(([key, bytes]) => [key, bytes + links]));
    expectClose(model, await usageOn(node));
  },
);

test.skipIf(!has.servers).for(["redis-8.6", "redis-8.8", "valkey-9.0", "valkey-9.1"])(
  "%s: each family of keys is right in total, and exact where nothing is random",
  async (name) => {
    const kind = servers.find((each) => each.name === name);
    const dump = await savedAfter(kind, assortedCommands(kind, SEED + 2, 60));
    const [model, truth] = [await modelled(dump), await usageOn(await startServer({ kind, dump }))];
    const familyOf = (key) => key.split(":")[0];
    for (const family of new Set([...truth.keys()].map(familyOf))) {
      const keys = [...truth.keys()].filter((key) => familyOf(key) === family);
      const [ours, theirs] = [model, truth].map((usage) => keys.map((key) => usage.get(key)));
      const sum = (sizes) => sizes.reduce((total, each) => total + each);
      if (/string|list|array/.test(family)) expect(ours, family).toEqual(theirs);
      else expect(Math.abs(sum(ours) / sum(theirs) - 1), family).toBeLessThan(0.01);
    }
  },
);

test.skipIf(!has.servers).for([11, 12, 13, 20])(
  "Valkey's hashes of %i fields each are right in total",
  async (count) => {
    const kind = servers.find(({ name }) => name === "valkey-9.0");
    // The fields differ from key to key, or the same buckets would overflow in all of them.
    const fields = (key) => many(count, (i) => [`field${key}_${i}`, "x".repeat(i > 0 ? 30 : 200)]).flat();
    const dump = await savedAfter(
      kind,
      many(3000, (i) => ["HSET", `hash:${i}`, ...fields(i)]),
    );
    const sum = (usage) => [...usage.values()].reduce((total, each) => total + each);
    const error = sum(await modelled(dump)) / sum(await usageOn(await startServer({ kind, dump }))) - 1;
    expect(Math.abs(error)).toBeLessThan(0.01);
  },
);
