import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { expect, test } from "vitest";
import { writeRdb } from "#src/index.js";
import { fixture, keysOf } from "../../support/dumps.js";
import { long, sampled } from "../../support/long.js";
import { root } from "../../support/needs.js";
import { cli, file, seeded } from "../../support/run.js";

async function query(sql) {
  const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
  const connection = await instance.connect();
  const rows = (await connection.runAndReadAll(sql)).getRows();
  connection.closeSync();
  instance.closeSync();
  return rows;
}

function exported(path, name, ...flags) {
  const out = file(name);
  expect(cli(["export", path, "-o", out, ...flags]).status).toBe(0);
  return out;
}

function rowsOf({ db, key, type, value, expireAt, fieldExpireAt = {} }) {
  const time = (each) => (each === undefined ? null : BigInt(each));
  const row = (field, text, score = null, id = null) => [
    db,
    key,
    type,
    field,
    text,
    score,
    time(expireAt),
    time(Object.hasOwn(fieldExpireAt, field) ? fieldExpireAt[field] : undefined),
    id,
  ];
  if (type === "string") return [row(null, value)];
  if (type === "list" || type === "set") return value.map((item, i) => row(type === "list" ? `${i}` : null, item));
  if (type === "hash") return Object.entries(value).map(([field, text]) => row(field, text));
  if (type === "zset")
    return Object.entries(value).map(([member, score]) =>
      row(null, member, { inf: Infinity, "-inf": -Infinity }[score] ?? score),
    );
  const rows = value.entries.flatMap(({ id, fields }) =>
    fields.flatMap((field, i) => (i % 2 ? [] : [row(field, fields[i + 1], null, id)])),
  );
  return rows.length > 0 ? rows : [row(null, null)];
}

// The driver drops a leading byte-order mark from the strings that it returns, so each gets a prefix.
const COLUMNS = "db, '>' || key, type, '>' || field, '>' || value, score, expireAt, fieldExpireAt, id";
const TYPES =
  "{db:'INT',key:'TEXT',type:'TEXT',field:'TEXT',value:'TEXT',score:'DOUBLE',expireAt:'BIGINT',fieldExpireAt:'BIGINT',id:'TEXT'}";
const canonical = (rows) =>
  rows.map((row) => JSON.stringify(row.map((cell) => (cell === null ? null : String(cell))))).sort();

test.each(sampled(["redis-7.4-edge.rdb", "redis-6.2-app.rdb"], /edge/))(
  "DuckDB reads %s from Parquet and CSV as the JSON has it",
  async (name) => {
    const path = fixture(name);
    const records = await keysOf(path);
    const expected = canonical(
      records
        .flatMap(rowsOf)
        .map((row) => row.map((cell, i) => ([1, 3, 4].includes(i) && cell !== null ? `>${cell}` : cell))),
    );
    const csv = `read_csv('${exported(path, "a.csv", "--raw-cells")}', header=true, auto_detect=false, allow_quoted_nulls=false, columns=${TYPES})`;
    expect(canonical(await query(`select ${COLUMNS} from '${exported(path, "a.parquet")}'`))).toEqual(expected);
    expect(canonical(await query(`select ${COLUMNS} from ${csv}`))).toEqual(expected);
    expect(
      await query(`select count(*) from read_ndjson_objects('${exported(path, "a.jsonl", "--keys-only")}')`),
    ).toEqual([[BigInt(records.length)]]);
  },
);

test("Parquet is typed, its row groups are bounded, and it may be empty", async () => {
  const path = file("big.rdb");
  await writeRdb(path, [{ key: "list", type: "list", value: Array.from({ length: 100_000 }, (_, i) => i) }]);
  const parquet = exported(path, "a.parquet");
  expect((await query(`describe from '${parquet}'`)).map((row) => row[1]).join()).toBe(
    "INTEGER,VARCHAR,VARCHAR,VARCHAR,VARCHAR,DOUBLE,BIGINT,BIGINT,VARCHAR",
  );
  expect(
    await query(`select count(distinct row_group_id), max(row_group_num_rows) from parquet_metadata('${parquet}')`),
  ).toEqual([[4n, 32768n]]);
  expect(await query(`select count(*) from '${exported(path, "none.parquet", "--db", "1")}'`)).toEqual([[0n]]);
});

long.test("Parquet keeps repeated, distinct and absent cells across row groups, and its ranges hold", async () => {
  const random = seeded(18);
  const text = () => ["", "é", "$base64:/w==", "$base64:JGJhc2U2NDo=", `${random(9)}`, `v${random(1e9)}`][random(6)];
  const records = Array.from({ length: 900 }, (_, i) => {
    const members = Array.from({ length: 1 + random(i % 100 ? 60 : 30_000) }, (_, j) => `m${j}`);
    const expiry = random(2) ? { expireAt: 4e12 + random(1e6) } : {};
    const value = [
      text(),
      members.map(text),
      Object.fromEntries(members.map((name) => [name, text()])),
      Object.fromEntries(members.map((name) => [name, (random(2001) - 1000) / 8])),
    ][(i + (i >> 2)) % 4];
    return { db: i >> 8, key: `k${i}`, type: ["string", "list", "hash", "zset"][(i + (i >> 2)) % 4], ...expiry, value };
  });
  const path = file("in.rdb");
  await writeRdb(path, records);
  const parquet = exported(path, "a.parquet");
  const csv = `read_csv('${exported(path, "a.csv", "--raw-cells")}', header=true, auto_detect=false, allow_quoted_nulls=false, columns=${TYPES})`;
  const rows = records.reduce((sum, { type, value }) => sum + (type === "string" ? 1 : Object.keys(value).length), 0);
  expect(rows).toBeGreaterThan(3 << 15);
  expect(await query(`select count(*) from '${parquet}'`)).toEqual([[BigInt(rows)]]);
  expect(await query(`from '${parquet}' except all from ${csv}`)).toEqual([]);
  for (const where of ["db = 3", "score = -125", "score = 125", "expireAt > 4000000990000", "score is null"]) {
    const count = (table) => query(`select count(*) from ${table} where ${where}`);
    expect(await count(`'${parquet}'`), where).toEqual(await count(csv));
  }
});

test("a cell that a spreadsheet would run stays text, unless it is asked for raw", async () => {
  const path = file("in.rdb");
  await writeRdb(path, [
    { key: "=key", type: "list", value: ["=1+1", "+1", "-1+1", "@x", "\t=1", "-5", "-0.5", "a=b"] },
  ]);
  const cells = (...flags) =>
    cli(["export", path, "--format", "csv", ...flags])
      .stdout.trim()
      .split("\n")
      .slice(1)
      .map((line) => line.split(",")[4]);
  expect(cells()).toEqual([`"'=1+1"`, `"'+1"`, `"'-1+1"`, `"'@x"`, `"'\t=1"`, "-5", "-0.5", "a=b"]);
  expect(cells("--raw-cells").slice(0, 2)).toEqual(["=1+1", "+1"]);
  expect(cli(["stats", path, "--keys"]).stdout).toContain(`0,"'=key",list`);
});

test("a score of -0 keeps its sign in Parquet, among many of 0", async () => {
  const path = file("zero.rdb");
  const value = Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`m${i}`, i === 250 ? "-0" : 0]));
  await writeRdb(path, [{ key: "z", type: "zset", value }]);
  expect(await query(`select value from '${exported(path, "a.parquet")}' where signbit(score)`)).toEqual([["m250"]]);
});

test("the manual's recipe for CSV reads a fraction that follows many whole scores", async () => {
  const path = file("scores.rdb");
  const value = Object.fromEntries(Array.from({ length: 60_000 }, (_, i) => [`m${i}`, i]));
  await writeRdb(path, [
    { key: "whole", type: "zset", value },
    { key: "price", type: "zset", value: { "007": 19.99 } },
  ]);
  const [, recipe] = /```sql\n([^;]*);/.exec(readFileSync(join(root, "docs/analysis.md"), "utf8"));
  const rows = recipe.replace("dump.csv", exported(path, "a.csv", "--raw-cells"));
  expect(await query(`select value, score from (${rows}) where key = 'price'`)).toEqual([["007", 19.99]]);
});
