// Tests pick their servers from this list, so a wrong row would leave a server out in silence.
import { describe, expect, test } from "vitest";
import { has } from "./needs.js";
import { servers } from "./releases.js";
import { startKvrocks, startServer } from "./server.js";

const COMMANDS = {
  expireTime: "PEXPIRETIME",
  functions: "FUNCTION",
  fieldExpiry: "HPEXPIRE",
  vectorSets: "VADD",
  idmp: "XCFGSET",
  arrays: "ARSET",
  nacks: "XNACK",
};

const SETTINGS = {
  listpacks: "hash-max-listpack-entries",
  setListpacks: "set-max-listpack-entries",
  aofFolder: "appenddirname",
  clusterPort: "cluster-port",
  clusterDatabases: "cluster-databases",
};

describe.skipIf(!has.servers).each(servers)("$name", (kind) => {
  test("is that version, and has the features that the list gives it", async () => {
    const { client } = await startServer({ kind });
    expect(await client.info("server")).toContain(`${kind.vendor}_version:${kind.version}\r\n`);
    for (const [feature, name] of Object.entries(COMMANDS))
      expect((await client.command("INFO", name))[0] !== null, feature).toBe(kind.has(feature));
    for (const [feature, name] of Object.entries(SETTINGS))
      expect((await client.config("GET", name)).length > 0, feature).toBe(kind.has(feature));
  });
});

test.skipIf(!has.kvrocks)("Kvrocks starts, with the settings that it is given", async () => {
  const { client, kind } = await startKvrocks({ requirepass: "pw" });
  expect(await client.info("server")).toContain(`kvrocks_version:${kind.version}`);
  expect([await client.set("k", "v"), await client.config("GET", "requirepass")]).toEqual([
    "OK",
    ["requirepass", "pw"],
  ]);
});
