// Databases and certificates in a cluster.
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startCluster } from "../../support/cluster.js";
import { fixture } from "../../support/dumps.js";
import { dumpOf, load, strings } from "../../support/load.js";
import { has } from "../../support/needs.js";
import { valkey } from "../../support/releases.js";
import { cli, file, folder, until } from "../../support/run.js";
import { freePort, startServer } from "../../support/server.js";

const twoDatabases = fixture("cases/valkey-cluster-databases.rdb");

async function valueIn({ client }, db) {
  await client.select(db);
  return client.get("b");
}

describe.skipIf(!has.servers)("databases in a cluster", () => {
  test("a URL's /0 moves no key unasked", async () => {
    const nodes = await startCluster();
    const path = await dumpOf([0, 3].map((db) => ({ db, key: `{b}${db}`, type: "string", value: "v" })));
    const run = (...flags) => load(path, `${nodes[1].url}/0`, ...flags);
    const names = async () => (await nodes[0].client.keys("*")).sort();
    expect(run().status).toBe(2);
    expect(run("--map-db", "3:1")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/URL names db 0, but --map-db/),
    });
    expect(run("--allow-loss")).toMatchObject({ status: 0, stderr: expect.stringMatching(/dropped a key of db 3/) });
    expect(await names()).toEqual(["{b}0"]);
    expect([run("--db", "3").status, await names()]).toEqual([0, ["{b}0", "{b}3"]]);
    expect(run("--map-db", "3:0")).toMatchObject({ status: 0, report: { alreadyThere: 2 } });
  });

  test("Valkey 9 takes as many as it has", async () => {
    const nodes = await startCluster({ kind: valkey, args: ["--cluster-databases", 4] });
    for (const flags of [[], ["--no-restore", "--replace"]])
      expect(load(twoDatabases, nodes[2].url, "--verify", ...flags)).toMatchObject({
        status: 0,
        report: { loaded: 2 },
      });
    expect([await valueIn(nodes[0], 0), await valueIn(nodes[0], 3)]).toEqual(["db0", "db3"]);
    expect(load(twoDatabases, nodes[2].url, "--map-db", "3:4")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/cluster-databases below 5 cannot hold a key of db 4/),
    });
  });

  test("a split keeps them for Valkey 9 alone", async () => {
    const dir = folder();
    const split = (target) =>
      cli(["convert", twoDatabases, "--split", "2", "--target", target, "-o", join(dir, "s.rdb")]);
    expect(split("7.4").status).toBe(2);
    expect(split("valkey-9")).toMatchObject({ status: 0, stderr: expect.stringMatching(/cluster-databases 4/) });
    const args = ["--cluster-enabled", "yes", "--cluster-port", await freePort(), "--cluster-databases", 4];
    const dump = join(dir, readdirSync(dir).sort()[0]);
    const { client } = await startServer({ kind: valkey, tcp: true, dump, args });
    expect(await client.info("keyspace")).toMatch(/db0:keys=1[\s\S]*db3:keys=1/);
  });
});

describe.skipIf(!has.server || !has.openssl)("a cluster over TLS", () => {
  const openssl = (...args) => execFileSync("openssl", args, { stdio: "ignore" });
  function certificate(name, ...more) {
    const [cert, key] = [file("cert.pem"), file("key.pem")];
    const newKey = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"];
    openssl("req", "-x509", ...newKey, "-keyout", key, "-out", cert, "-subj", `/CN=${name}`, ...more);
    return { cert, key };
  }

  test.each([
    ["its own", ["DNS:localhost", "IP:127.0.0.1", "IP:127.0.0.1"], 0],
    ["the first node's", ["DNS:localhost", "DNS:localhost", "DNS:localhost"], 0],
    ["a stranger's", ["DNS:localhost", "DNS:other.invalid", "IP:127.0.0.1"], 2],
  ])("where each node has %s name in its certificate", async (_, names, status) => {
    const ca = certificate("ca");
    const ports = [];
    const nodes = await startCluster({
      async args(i) {
        const { cert, key } = certificate(
          `node${i}`,
          "-CA",
          ca.cert,
          "-CAkey",
          ca.key,
          "-addext",
          `subjectAltName=${names[i]}`,
        );
        ports.push(await freePort());
        const files = ["--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", ca.cert];
        return ["--tls-port", ports[i], "--tls-cluster", "yes", "--tls-auth-clients", "no", ...files];
      },
    });
    await until(async () => (await nodes[0].client.cluster("SLOTS")).length === 3, "the slots");
    const run = load(await dumpOf(strings(100)), `rediss://localhost:${ports[0]}`, "--cacert", ca.cert);
    expect([run.status, run.stderr]).toEqual([status, status ? expect.stringMatching(/certificate/) : ""]);
  });
});
