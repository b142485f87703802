/**
 * Dumps of any size. Most draw their values from `pools/`, byte for byte as Redis serialized them; a pool is a
 * run of (u8 prefix length, u32 LE value length, key prefix, type byte and value).
 */
import { createCipheriv } from "node:crypto";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { ByteWriter } from "../src/core/bytes/byte-writer.js";
import { OPCODE, TYPE } from "../src/formats/rdb/codes.js";
import { DumpBytes } from "../src/formats/rdb/dump-bytes.js";
import { writeSelectDb } from "../src/formats/rdb/record-writer.js";
import { writeLength } from "../src/formats/rdb/write-primitives.js";
import { writeCommand } from "../src/formats/resp/resp.js";
import { writeAll } from "../src/node/descriptors.js";

/** The workloads that the sections compare. */
export const WORKLOADS = ["ziplist", "mixed", "strings", "bigkey"] as const;
export const ALL_WORKLOADS = [
  ...WORKLOADS,
  ...(["binary", "chinese", "counters", "features", "intsets", "pages", "scores", "streams"] as const),
] as const;

export const FOLDER = join(tmpdir(), "rdbkit-bench");
/** The other workloads are RDB 10, which has listpacks. */
const RDB_9 = ["ziplist", "strings", "bigkey", "unique", "tokens"];
const YEAR_2100 = 4102444810240;

function writeName(out: ByteWriter, name: string): void {
  out.byte(name.length);
  out.ascii(name);
}

function fromPool(out: ByteWriter, name: string, hasRoom: () => boolean): void {
  const pool = readFileSync(name.endsWith(".pool") ? name : new URL(`../../bench/pools/${name}.pool`, import.meta.url));
  for (let at = 0, keys = 0; hasRoom(); keys++) {
    const start = at + 5 + pool[at];
    const end = start + pool.readUInt32LE(at + 1);
    if (keys % 5 === 0) {
      out.byte(OPCODE.expireTimeMs);
      out.int(YEAR_2100 + (keys % 65536), 8);
    }
    out.byte(pool[start]);
    writeName(out, pool.toString("latin1", at + 5, start) + (100000 + keys));
    out.copy(pool, start + 1, end);
    at = end % pool.length;
  }
}

function oneHash(out: ByteWriter, fields: number): void {
  out.byte(TYPE.hash);
  writeName(out, "one:huge:hash");
  writeLength(out, fields);
  for (let i = 0; i < fields; i++) {
    writeName(out, `field:${1e8 + i}`);
    writeName(out, `value-${(Math.imul(i, 2654435761) >>> 0).toString(16).padStart(8, "0")}-${1e8 + i}`);
  }
}

function randomTokens(out: ByteWriter, keys: number): void {
  const noise = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16));
  for (let i = 0; i < keys; i++) {
    out.byte(TYPE.string);
    writeName(out, ["sess:", "cache_", ""][i % 3] + noise.update(Buffer.alloc(18)).toString("base64url"));
    writeName(out, "value");
  }
}

function uniquePrefixes(out: ByteWriter, keys: number): void {
  for (let i = 0; i < keys; i++) {
    out.byte(TYPE.string);
    writeName(out, `${i.toString(10).replace(/\d/g, (digit) => "ghijklmnop"[Number(digit)])}:data`);
    writeName(out, "value");
  }
}

type Fill = (write: (bytes: Uint8Array) => void, written: () => number) => void;

export function fillFile(path: string, fill: Fill): void {
  const fd = openSync(path, "w");
  let written = 0;
  const write = (bytes: Uint8Array): void => {
    writeAll(fd, bytes, path);
    written += bytes.length;
  };
  fill(write, () => written);
  closeSync(fd);
}

/** The path of a file that `fill` makes on first use. */
function made(name: string, fill: Fill): string {
  const path = join(FOLDER, name);
  if (existsSync(path)) return path;
  mkdirSync(FOLDER, { recursive: true });
  fillFile(`${path}.part`, fill);
  renameSync(`${path}.part`, path);
  return path;
}

/** `name` is a workload, or the path of a `.pool` file. */
export const dumpOf =
  (name: string, size: number): Fill =>
  (write, written) => {
    const dump = new DumpBytes(write);
    const { out } = dump;
    out.ascii(RDB_9.includes(name) ? "REDIS0009" : "REDIS0010");
    writeSelectDb(out, 0);
    if (name === "bigkey") oneHash(out, Math.round((size * 1e6) / 41));
    else if (name === "unique") uniquePrefixes(out, size * 1000);
    else if (name === "tokens") randomTokens(out, size * 1000);
    else fromPool(out, name, () => written() + out.length < size * 1e6);
    dump.writeFooter(9);
  };

/**
 * `name` is a workload or the path of a `.pool` file, sized in megabytes; or it is `unique` or `tokens`, sized in
 * thousands of keys, no two of a shape.
 */
export const workload = (name: string, size = 100): string => made(`${basename(name)}-${size}.rdb`, dumpOf(name, size));

function visit(id: number): string[][] {
  const transfer = [["MULTI"], ["DECRBY", `account:${id % 977}`, "5"], ["INCRBY", "account:0", "5"], ["EXEC"]];
  return [
    ["SET", `session:${id}`, `{"user":${id},"cart":"${"x".repeat(id % 300)}"}`, "PXAT", `${YEAR_2100}`],
    ["HSET", `user:${id % 50021}`, "seen", `${id}`, "page", `/product/${id % 811}`],
    ["ZADD", "recent", `${id}`, `user:${id % 50021}`],
    ...(id % 10 === 0 ? transfer : []),
  ];
}

/** An AOF with no preamble: a web shop's small commands, and some transactions. */
export const aofWorkload = (megabytes: number): string =>
  made(`commands-${megabytes}.aof`, (write, written) => {
    const out = new ByteWriter();
    for (let id = 1e6; written() < megabytes * 1e6; id += 100) {
      for (let i = 0; i < 100; i++) for (const command of visit(id + i)) writeCommand(out, ...command);
      write(out.contents());
      out.clear();
    }
  });
