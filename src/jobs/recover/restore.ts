/** Looks for the original bytes of a damaged dump. Only its own checksum, and then a full check, can confirm them. */

import { Crc64 } from "../../core/bytes/crc64.js";
import type { Fault } from "../../core/faults/fault.js";
import type { RunOptions } from "../../core/io/input.js";
import { reportProgress } from "../../core/io/input.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { chunksOf } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import { FIRST_VERSION_WITH_CHECKSUM, findMagic, MAGIC_SIZE, OPCODE } from "../../formats/rdb/codes.js";
import { applyBurst, BurstSearch, burstChange } from "./locate.js";
import { type Survey, sumOf, survey } from "./survey.js";

export interface Restored {
  /** To be closed by the caller. It reads from the damaged data, which must stay open. */
  data: RandomAccess;
  /** Its checksum is good. It may still have faults that the dump had when it was saved. */
  survey: Survey;
  changes: Fault[];
}

type Candidate = Omit<Restored, "survey">;

const SEARCH_STEP = 1 << 23;
const PREFIX_LIMIT = 1 << 20;
const END_MARK_SIZE = 40;
/** Each guess at the checksum's place costs a pass over the file. This many bytes may go into guesses. */
const GUESS_BUDGET = 1 << 27;
const GUESS_REACH = 1 << 15;

const MAGICS = [
  ...Array.from({ length: 16 }, (_, i) => `REDIS${String(FIRST_VERSION_WITH_CHECKSUM + i).padStart(4, "0")}`),
  ...["080", "081", "082"].map((version) => `VALKEY${version}`),
].map((magic) => Buffer.from(magic));

export async function restore(data: RandomAccess, damaged: Survey, options: RunOptions): Promise<Restored | undefined> {
  if (damaged.checksum === "good") return undefined;
  for await (const candidate of candidates(data, damaged, options)) {
    const result = await survey(candidate.data, options);
    if (result.checksum === "good") return { ...candidate, survey: result };
    candidate.data.close();
  }
  return undefined;
}

async function* candidates(data: RandomAccess, damaged: Survey, options: RunOptions): AsyncGenerator<Candidate> {
  const ends = possibleEnds(data, damaged);
  for (const end of ends) yield* bursts(data, end, options);
  const head = data.read(0, Buffer.allocUnsafe(PREFIX_LIMIT)).toString("latin1");
  const magicAt = findMagic(head);
  const stripped = magicAt > 0 ? withHead(data, Buffer.alloc(0), magicAt) : data;
  const changes = magicAt > 0 ? [restored(`removed ${magicAt} bytes before the magic word`)] : [];
  if (magicAt > 0) yield { data: stripped, changes };
  if (magicAt >= 0) yield* withLineFeeds(stripped, changes, options);
  else if (ends.length > 0) yield* withMagic(data, ends[0], options);
}

function restored(message: string): Fault {
  return { code: "restored", message, offset: 0 };
}

/** Where the checksum may end. Zero padding needs no entry of its own, as it leaves a good CRC at zero. */
function possibleEnds(data: RandomAccess, { endOffset, header, ledger }: Survey): number[] {
  const tail = data.read(Math.max(0, data.size - 64), Buffer.alloc(64)).toString("latin1");
  const marked = new RegExp(`[0-9a-f]{${END_MARK_SIZE}}$`).test(tail);
  // A version below 5 may itself be the damage, and then the checksum is there after all.
  const found =
    endOffset === undefined
      ? 0
      : endOffset + (header.version > 0 && header.version < FIRST_VERSION_WITH_CHECKSUM ? 8 : 0);
  const ends = [found, marked ? data.size - END_MARK_SIZE : 0, data.size, tail.endsWith("\n") ? data.size - 1 : 0];
  // If the last record is damaged and other bytes follow the dump, the footer is there or at an FF nearby.
  const lost = ledger.excisions.at(-1);
  if (lost?.end === data.size) {
    const from = Math.max(0, lost.start - GUESS_REACH);
    const around = data.read(from, Buffer.allocUnsafe(2 * GUESS_REACH));
    const footers = [lost.start, ...[...around.keys()].filter((i) => around[i] === OPCODE.eof).map((i) => from + i)];
    footers.sort((a, b) => Math.abs(a - lost.start) - Math.abs(b - lost.start));
    ends.push(...footers.slice(0, Math.min(32, GUESS_BUDGET / data.size)).map((offset) => offset + 9));
  }
  return [...new Set(ends)].filter((end) => end > MAGIC_SIZE + 8 && end <= data.size);
}

async function* bursts(data: RandomAccess, end: number, options: RunOptions): AsyncGenerator<Candidate> {
  const search = new BurstSearch(await sumOf(data, 0, end, options), end);
  while (search.offset > 0) {
    const burst = search.advance(SEARCH_STEP);
    await reportProgress(options, end - search.offset, end);
    if (!burst) continue;
    const read = (position: number, into: Buffer): Buffer => applyBurst(data.read(position, into), position, burst);
    yield {
      data: { size: data.size, read, close() {} },
      changes: [burstChange(burst, data.read(burst.offset, Buffer.alloc(8)))],
    };
  }
}

/** `data` with `head` in place of its first `skip` bytes. */
function withHead(data: RandomAccess, head: Buffer, skip: number): RandomAccess {
  return {
    size: data.size - skip + head.length,
    read(position, into) {
      const fromHead = position < head.length ? head.copy(into, 0, position) : 0;
      const rest = data.read(skip + Math.max(0, position - head.length), into.subarray(fromHead));
      return into.subarray(0, fromHead + rest.length);
    },
    close() {},
  };
}

/** The header may be overwritten, or missing with or without its version. One pass tries every header. */
async function* withMagic(data: RandomAccess, end: number, options: RunOptions): AsyncGenerator<Candidate> {
  for (const skip of [MAGIC_SIZE, 4, 0]) {
    const search = new BurstSearch(await sumOf(data, skip, end, options), end - skip);
    while (search.offset > 0) {
      search.advance(SEARCH_STEP);
      await reportProgress(options, end - search.offset, end);
    }
    const magic = MAGICS.find((each) => search.isCompletedBy(new Crc64().update(each)));
    if (magic) yield { data: withHead(data, magic, skip), changes: [restored(`restored the header, ${magic}`)] };
  }
}

/** Undoes a transfer in text mode, if every line feed has a carriage return before it. */
async function* withLineFeeds(data: RandomAccess, earlier: Fault[], options: RunOptions): AsyncGenerator<Candidate> {
  const spool = new Spool();
  let handedOver = false;
  try {
    let pending = "";
    for (const chunk of chunksOf(data)) {
      const text = pending + chunk.toString("latin1");
      if (/(?<!\r)\n/.test(text)) return;
      pending = text.endsWith("\r") ? "\r" : "";
      spool.append(Buffer.from(text.slice(0, text.length - pending.length).replaceAll("\r\n", "\n"), "latin1"));
      await reportProgress(options, spool.size, data.size);
    }
    spool.append(Buffer.from(pending));
    handedOver = spool.size < data.size;
    const change = restored(`turned ${data.size - spool.size} CRLF back into LF, which a transfer as text had changed`);
    if (handedOver) yield { data: spool, changes: [...earlier, change] };
  } finally {
    if (!handedOver) spool.close();
  }
}
