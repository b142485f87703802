// What a salvage writes starts on the server that saved the dump.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { repairRdb } from "#src/index.js";
import { SALVAGE_HARMS } from "../../bench/damage.ts";
import { collect } from "../support/dumps.js";
import { has, servers, shared } from "../support/needs.js";
import { file, seeded } from "../support/run.js";
import { startServer } from "../support/server.js";

const folder = join(shared, "shapes");
const shapes = has.shared ? readdirSync(folder).filter((name) => !name.includes(".old")) : [];

describe.skipIf(!has.shared || !has.servers)("a salvage of", () => {
  test.each(shapes)("%s starts on its producer", { timeout: 120_000 }, async (name) => {
    const original = readFileSync(join(folder, name));
    const [{ aux }] = await collect(original);
    const [major, minor] = (aux["valkey-ver"] ?? aux["redis-ver"]).split(".").map(Number);
    const kind = servers.find(({ release }) => release === 100 * major + minor);
    expect(kind).toBeDefined();
    const random = seeded(original.length);
    const out = file("fixed.rdb");
    for (const [damage, harm] of Object.entries(SALVAGE_HARMS)) {
      const { keys } = await repairRdb(harm(Buffer.from(original), random).damaged, out);
      const { client, stop } = await startServer({ kind, dump: out });
      const loaded = [...(await client.info("keyspace")).matchAll(/:keys=(\d+)/g)].map(([, count]) => Number(count));
      expect(
        loaded.reduce((a, b) => a + b, 0),
        damage,
      ).toBe(keys);
      await stop();
    }
  });
});
