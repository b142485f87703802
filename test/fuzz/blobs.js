// Single blobs and strings.
import { Entries } from "#src/core/bytes/entries.js";
import { INTSET, LISTPACK, ZIPMAP } from "#src/formats/blob/blob-formats.js";
import { cursorOver, Damage, SHORT } from "#src/formats/rdb/cursor.js";
import {
  decodeListpack,
  decodeZiplist,
  encodeListpack,
  encodeZiplist,
  repairListpack,
  repairZiplist,
  validateListpack,
  validateZiplist,
} from "#src/index.js";
import { bareBlob } from "#src/jobs/ziplist/blob-value.js";
import { parseBlobInput } from "#src/jobs/ziplist/input.js";
import { inspectBlob } from "#src/jobs/ziplist/inspect.js";
import { repairPayload } from "#src/jobs/ziplist/repair-input.js";
import { repairBlob } from "#src/recovery/blobs/repair-blob.js";
import { bytes, crc, hex, intset, le, listpack, str, ziplist } from "../support/assemble.js";
import { assert, mutate, pick } from "./cases.js";

const values = ["hello world", 10086, -1, 7, "", "x".repeat(70), 2n ** 62n, "y".repeat(260), "z"];
const blob = ziplist(values);
export const lzf = bytes(0xc3, 11, 41, hex("02 616263 | e0 1a 02 | 00 64 | 40 00"));
const payload = bytes(14, 2, str(blob), str(ziplist([1])), le(9, 2));

const pairs = ["a", 1, "b", 2.5, "c", 300, "d".repeat(70), "inf"].map((each) => (each === 2.5 ? "2.5" : each));
const payloads = [
  payload,
  bytes(18, 3, 2, str(listpack(values)), 1, str("plain"), 2, str(listpack([1])), le(10, 2)),
  bytes(17, str(listpack(pairs)), le(10, 2)),
  bytes(25, le(0, 8), str(listpack(["a", 1, 5, "b", 2, 0])), le(12, 2)),
  bytes(15, 1, str(Buffer.alloc(16)), str(listpack([1, 0, 1, "f", 0, 2, 0, 1, "v", 4])), 1, 0, 1, 0, le(9, 2)),
];
const listed = (data, line) => data.toString("hex").replace(/.{1,16}/g, (row, at) => `${line(row, at / 2)}\n`);
const TEXTS = [
  (data) => data,
  (data) => data.toString("hex"),
  (data) => listed(data, (row, at) => `0x${(4096 + at).toString(16)} <zl>:${row.replace(/../g, "\t0x$&")}`),
  (data) => listed(data, (row, at) => `${at.toString(8).padStart(7, "0")}${row.replace(/../g, " $&")}`),
  (data) => `$1 = {${[...data].join(", ")}, 0 <repeats 12 times>}`,
  (data) => `1:M # listpack with dup elements dump (hexdump of ${data.length} bytes):\n${data.toString("hex")}`,
];

function chained(kind, assemble, [decode, encode, validate, repair]) {
  return (random) => {
    const data = mutate(random, assemble(pick(random, [values, values.slice(0, 4), pairs])));
    const type = pick(random, [undefined, "hash", "zset"]);
    if (validate(data).length === 0) assert(data.equals(encode(decode(data))), "the round trip differs");
    const shown = bareBlob(kind, data, type);
    const rows = inspectBlob(shown);
    const hasFault = rows.some(({ faults }) => faults.length > 0);
    assert(data.length === 0 || hasFault === shown.faults.length > 0, "a fault is not shown in place");
    const { outcome, bytes: repaired } = repair(data, { type });
    assert(outcome === "failed" || validate(repaired, { type }).length === 0, "the repair is not valid");
  };
}

export const BLOBS = {
  ziplist: chained("ziplist", ziplist, [decodeZiplist, encodeZiplist, validateZiplist, repairZiplist]),
  listpack: chained("listpack", listpack, [decodeListpack, encodeListpack, validateListpack, repairListpack]),
  blobs(random) {
    const [format, sample] = pick(random, [
      [LISTPACK, listpack(values)],
      [INTSET, intset(4, [-5, 1, 70_000])],
      [ZIPMAP, hex("02 0161 0101 62 00 0163 0000 ff")],
    ]);
    const data = mutate(random, sample);
    const fault = (each) => format.read(each, 0, each.length, new Entries().over(each));
    const repaired = fault(data) && repairBlob(data, format, 1);
    assert(
      !repaired || repaired.outcome === "failed" || !fault(Buffer.from(repaired.bytes)),
      "the repair is not valid",
    );
  },
  async pasted(random) {
    const body = pick(random, payloads);
    const broken = mutate(random, body);
    const data = random(2)
      ? bytes(broken, crc(broken))
      : mutate(random, Buffer.from(pick(random, TEXTS)(bytes(body, crc(body)))));
    const input = parseBlobInput(data, "ziplist");
    if (!input.value) return;
    for (const node of input.value.nodes) inspectBlob(input.value.blobOf(node));
    const { outcome, bytes: repaired } = await repairPayload(input);
    const mended = outcome !== "failed" && parseBlobInput(Buffer.from(repaired), "ziplist");
    assert(!mended || (mended.value.isSound && !mended.footerFault), "the repair is not valid");
  },
  lzf(random) {
    try {
      cursorOver(mutate(random, lzf)).string();
    } catch (error) {
      // The reader turns these two into an RdbError.
      if (error !== SHORT && !(error instanceof Damage)) throw error;
    }
  },
};
