// What a salvage writes starts on the server that saved the dump. If that release is not installed, the
// releases nearest to it stand in.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { repairRdb } from "#src/index.js";
import { SALVAGE_HARMS } from "../../bench/damage.ts";
import { collect, fixture } from "../support/dumps.js";
import { has } from "../support/needs.js";
import { recorded } from "../support/recorded.js";
import { kindOf, serverNamed } from "../support/releases.js";
import { file, seeded } from "../support/run.js";
import { startServer } from "../support/server.js";

const folder = fixture("shapes");
const shapes = readdirSync(folder).filter((name) => !name.includes(".old"));

describe.skipIf(!has.servers)("a salvage of", () => {
  test.each(shapes)("%s starts on its producer", { timeout: 120_000 }, async (name) => {
    const original = readFileSync(join(folder, name));
    const [{ aux }] = await collect(original);
    const vendor = aux["valkey-ver"] ? "valkey" : "redis";
    const producer = kindOf(vendor, aux[`${vendor}-ver`]).name;
    const kinds = recorded.find((each) => each.name === producer)?.standIns ?? [serverNamed(producer)];
    const random = seeded(original.length);
    const out = file("fixed.rdb");
    for (const [damage, harm] of Object.entries(SALVAGE_HARMS)) {
      const { keys } = await repairRdb(harm(Buffer.from(original), random).damaged, out);
      for (const kind of kinds) {
        const { client, stop } = await startServer({ kind, dump: out });
        const loaded = [...(await client.info("keyspace")).matchAll(/:keys=(\d+)/g)].map(([, count]) => Number(count));
        expect(
          loaded.reduce((a, b) => a + b, 0),
          `${damage}, on ${kind.name}`,
        ).toBe(keys);
        await stop();
      }
    }
  });
});
