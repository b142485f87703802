/**
 * Undoes what a transfer does to a dump: text before it, a lost header, and line ends turned into CRLF. A conversion
 * that left existing CRLFs alone is undone too, but then the keys that held a CRLF have to be salvaged.
 */

import { Crc64 } from "../../core/bytes/crc64.js";
import type { Fault } from "../../core/faults/fault.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import { FIRST_VERSION_WITH_CHECKSUM, findMagic, MAGIC_SIZE } from "../../formats/rdb/codes.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { VALKEY_9_VERSION } from "../../formats/rdb/releases.js";
import type { Job } from "../../run/job.js";
import { sumOf } from "../read-at.js";
import { edited } from "./edited.js";
import { isZero, type Odds, plus, type Sum, shifted } from "./sums.js";

export interface Candidate {
  /** The caller must close this. It reads from the damaged data, which must stay open. */
  data: RandomAccess;
  changes: Fault[];
}

const PREFIX_LIMIT = 1 << 20;

/** The header may be of a release that is this many versions newer than any that rdbkit knows. */
const FUTURE_VERSIONS = 5;

const versionsFrom = (first: number, format: Header["format"]): number[] => {
  const { newestVersion } = dialectOf({ format, version: VALKEY_9_VERSION, aux: new Map() });
  return Array.from({ length: newestVersion + FUTURE_VERSIONS + 1 - first }, (_, i) => first + i);
};

const MAGICS = [
  ...versionsFrom(FIRST_VERSION_WITH_CHECKSUM, "redis").map((version) => `REDIS${String(version).padStart(4, "0")}`),
  ...versionsFrom(VALKEY_9_VERSION, "valkey").map((version) => `VALKEY${String(version).padStart(3, "0")}`),
].map((magic) => Buffer.from(magic));

export function restored(message: string, offset = 0): Fault {
  return { code: "restored", message, offset };
}

/** The data without text before it, and with its line ends restored. Both help even if the checksum stays wrong. */
export async function* undoneTransfers(data: RandomAccess, job: Job): AsyncGenerator<Candidate> {
  const magicAt = findMagic(data.read(0, Buffer.allocUnsafe(PREFIX_LIMIT)).toString("latin1"));
  if (magicAt < 0) return;
  const stripped = edited(data, [{ start: 0, end: magicAt, by: Buffer.alloc(0) }]);
  const changes = magicAt > 0 ? [restored(`removed ${magicAt} bytes before the magic word`)] : [];
  if (magicAt > 0) yield { data: stripped, changes };
  yield* withLineFeeds(stripped, changes, job);
}

/** Restores a header that is overwritten, or missing whole or but for its version. `sum` covers `end` bytes. */
export async function* withMagic(
  data: RandomAccess,
  sum: Sum,
  end: number,
  odds: Odds,
  job: Job,
): AsyncGenerator<Candidate> {
  for (const skip of [MAGIC_SIZE, 4, 0]) {
    const needed = plus(shifted(sum, skip - end), await sumOf(data, 0, skip, job));
    const magic = odds.take(MAGICS.length) && MAGICS.find((each) => isZero(plus(needed, new Crc64().update(each))));
    if (!magic) continue;
    const changes = [restored(`restored the header, ${magic}`)];
    yield { data: edited(data, [{ start: 0, end: skip, by: magic }]), changes };
  }
}

/** Undoes a transfer in text mode, if every line feed has a carriage return before it. */
async function* withLineFeeds(data: RandomAccess, earlier: Fault[], job: Job): AsyncGenerator<Candidate> {
  const spool = new Spool();
  let handedOver = false;
  try {
    let pending = "";
    for (const chunk of chunksOf(data)) {
      const text = pending + chunk.toString("latin1");
      if (/(?<!\r)\n/.test(text)) return;
      pending = text.endsWith("\r") ? "\r" : "";
      spool.append(Buffer.from(text.slice(0, text.length - pending.length).replaceAll("\r\n", "\n"), "latin1"));
      await job.pause(spool.size, data.size);
    }
    spool.append(Buffer.from(pending));
    handedOver = spool.size < data.size;
    const change = restored(`turned ${data.size - spool.size} CRLF back into LF, which a transfer as text had changed`);
    if (handedOver) yield { data: spool, changes: [...earlier, change] };
  } finally {
    if (!handedOver) spool.close();
  }
}
