import { copyFileSync, mkdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { expect, onTestFinished, test } from "vitest";
import { statsRdb, writeRdb } from "#src/index.js";
import { fixture, keysOf } from "../../support/dumps.js";
import { root } from "../../support/needs.js";
import { cli, file, folder } from "../../support/run.js";

const [app, edge] = ["redis-6.2-app.rdb", "redis-7.4-edge.rdb"].map(fixture);

async function database() {
  const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  onTestFinished(() => connection.closeSync());
  return async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJson();
}

test("Parquet has every key, with its file, slot and pattern, and agrees with the report", async () => {
  const [path, query] = [file("keys.parquet"), await database()];
  expect(cli(["stats", app, edge, "-o", path])).toMatchObject({ status: 0, stderr: "" });
  const rows = await query(`from '${path}'`);
  const records = [...(await keysOf(app)), ...(await keysOf(edge))];
  // DuckDB's client drops a byte-order mark.
  expect(rows.map(({ db, key, type, expireAt }) => [db, key, type, expireAt])).toEqual(
    records.map(({ db, key, type, expireAt }) => [
      db,
      key.replace(/^\ufeff/, ""),
      type,
      expireAt === undefined ? null : String(expireAt),
    ]),
  );
  const { prefixes, files, slots } = await statsRdb([app, edge]);
  const sums = async (column) =>
    (await query(`select '>' || ${column} n, sum(memory)::int m from '${path}' group by 1`))
      .map(({ n, m }) => `${n.slice(1)} ${m}`)
      .sort();
  expect(await sums("pattern")).toEqual(prefixes.map(({ name, memory }) => `${name} ${memory}`).sort());
  expect(await sums("file")).toEqual(files.map(({ file, memory }) => `${file} ${memory}`));
  expect(await sums("slot")).toEqual(expect.arrayContaining(slots.map(({ name, memory }) => `${name} ${memory}`)));
  // All but the header and the footer.
  const [{ bytes }] = await query(`select sum(dumpBytes)::int bytes from '${path}' where file = '${app}'`);
  expect(statSync(app).size - bytes).toSatisfy((rest) => rest > 18 && rest < 120);
});

test("CSV has those columns only with --wide, also past what memory holds", async () => {
  const path = file("dump.rdb");
  const records = Array.from({ length: 60_000 }, (_, i) => ({ key: `{foo}:${i}`, type: "string", value: "v" }));
  await writeRdb(path, [...records, { key: "a,b", type: "string", value: "v", expireAt: 2n ** 63n - 1n }]);
  const [narrow, wide] = [[], ["--wide"]].map((flags) =>
    cli(["stats", path, "--keys", ...flags])
      .stdout.trim()
      .split("\n"),
  );
  expect(narrow[0]).toBe("db,key,type,encoding,memory,elements,longest,expireAt,idle,freq");
  expect(wide.filter((line, i) => !line.startsWith(`${narrow[i]},`))).toEqual([]);
  expect([0, 60_000, 60_001].map((i) => wide[i].slice(narrow[i].length + 1))).toEqual([
    "file,slot,pattern,dumpBytes",
    `${path},12182,{foo}:*,15`,
    expect.stringMatching(/,"a,b",16$/),
  ]);
});

test("the queries in the docs answer over a folder of tables", async () => {
  const [place, query] = [folder(), await database()];
  mkdirSync(join(place, "keys"));
  for (const [name, source] of Object.entries({ app, edge, again: app })) {
    copyFileSync(source, join(place, `${name}.rdb`));
    await statsRdb(join(place, `${name}.rdb`), { keys: true, output: join(place, "keys", `${name}.parquet`) });
  }
  const blocks = readFileSync(join(root, "docs/analysis.md"), "utf8").match(
    /(?<=```sql\n)[^`]*keys\/\*\.parquet[^`]*/g,
  );
  const results = [];
  for (const sql of blocks
    .join("")
    .split(/;\n/)
    .filter((text) => text.trim()))
    results.push(await query(sql.replaceAll("'keys/", `'${place}/keys/`)));
  const { memory } = (await statsRdb(app)).biggest[0];
  expect(results.map((rows) => rows[0])).toMatchObject([
    { pattern: "board:global", keys: "2", memory: `${2 * memory}` },
    { key: "board:global", memory: `${memory}` },
    { pattern: "board:global", forever: `${2 * memory}` },
    { slot: Number((await statsRdb(app)).slots[0].name) },
    { key: "board:global", copies: "2" },
  ]);
});
