// Single blobs and strings.
import { Entries } from "#src/core/bytes/entries.js";
import { INTSET, LISTPACK, ZIPMAP } from "#src/formats/blob/blob-formats.js";
import { cursorOver, Damage, SHORT } from "#src/formats/rdb/cursor.js";
import { decodeZiplist, encodeZiplist, repairZiplist, validateZiplist } from "#src/index.js";
import { parseBlobInput } from "#src/jobs/ziplist/input.js";
import { inspectZiplist } from "#src/jobs/ziplist/inspect.js";
import { repairInput } from "#src/jobs/ziplist/repair-input.js";
import { repairBlob } from "#src/recovery/blobs/repair-blob.js";
import { bytes, crc, hex, intset, le, listpack, str, ziplist } from "../support/assemble.js";
import { assert, mutate, pick } from "./cases.js";

const values = ["hello world", 10086, -1, 7, "", "x".repeat(70), 2n ** 62n, "y".repeat(260), "z"];
const blob = ziplist(values);
export const lzf = bytes(0xc3, 11, 41, hex("02 616263 | e0 1a 02 | 00 64 | 40 00"));
const payload = bytes(14, 2, str(blob), str(ziplist([1])), le(9, 2));

export const BLOBS = {
  ziplist(random) {
    const data = mutate(random, random(2) ? blob : ziplist(values.slice(0, 4)));
    if (validateZiplist(data).length === 0)
      assert(data.equals(encodeZiplist(decodeZiplist(data))), "the round trip differs");
    inspectZiplist(data);
    const { outcome: kind, bytes: repaired } = repairZiplist(data, { type: pick(random, ["list", "hash"]) });
    assert(kind === "failed" || validateZiplist(repaired).length === 0, "the repair is not valid");
  },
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
  pasted(random) {
    const sealed = bytes(payload, crc(payload));
    const data = mutate(random, random(2) ? sealed : Buffer.from(sealed.toString("hex")));
    parseBlobInput(data);
    repairInput(data, undefined);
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
