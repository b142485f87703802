/**
 * Looks for the original bytes of a damaged dump. Only its own checksum, and then a full check, can confirm them.
 *
 * The odds of a false match limit the search. A bit or a byte that breaks the structure is found together with another
 * anywhere, if the structure places the first within 32 kB; in a file of 1 GB, within 70 bytes. Swapped blocks must be
 * aligned, and have 4 to 64 KiB; in a file of up to 16 MB, from 512 bytes.
 */

import { joined, type Range } from "../../core/io/ranges.js";
import { FIRST_VERSION_WITH_CHECKSUM, MAGIC_SIZE, OPCODE } from "../../formats/rdb/codes.js";
import type { Job } from "../../run/job.js";
import type { Surveyed } from "../keys.js";
import { MODEL } from "../model/model.js";
import { sumOf } from "../read-at.js";
import type { Survey } from "../reading/findings.js";
import { Inspector } from "../reading/inspector.js";
import type { Excision } from "../reading/ledger.js";
import { lostRanges, type PartialKey, plan } from "../salvage/plan.js";
import { sizeOf, unitsOf } from "../salvage/remains.js";
import { survey } from "../survey.js";
import { edited } from "./edited.js";
import { applyBurst, type Burst, BurstSearch, burstChange, burstWithin } from "./locate.js";
import { findRepeatedBlock } from "./repeated-block.js";
import { type Odds, plus, type Sum, shifted } from "./sums.js";
import { findSwappedBlocks } from "./swapped-blocks.js";
import { type Candidate, restored, undoneTransfers, withMagic } from "./transfers.js";
import { findTwoBits } from "./two-bits.js";

const LONGEST_MENDED_BYTES = 1 << 14;
/** A damaged length or type stands within this many bytes of a record's start, its value's start, or the fault. */
const NEAR = 10;
/** If more changes than this fit, none of them is worth trying. */
const MOST_FITTING = 64;

/** Finds the changes of one byte that make a short damaged range read as sound records up to exactly its end. */
function findMendingBytes({ data, survey }: Surveyed, excision: Excision): Burst[] {
  const { ledger, templates } = survey;
  const records = survey.model();
  // The key before the fault may be the one with the wrong length.
  const start = ledger.doubts.find(({ end }) => end === excision.start)?.start ?? excision.start;
  const { end } = excision;
  if (end - start > LONGEST_MENDED_BYTES || end === data.size) return [];
  const bytes = records.pages.slice(start, end);
  const heads = [start, excision.start].flatMap((at) => [at + NEAR, records.head(at)?.valueAt ?? at]);
  const faults = ledger.faults.map(({ offset }) => offset).filter((offset) => offset >= start && offset <= end);
  const marks = [...heads, ...faults.slice(0, 2)];

  let flawless = true;
  const onFinding = ({ flaws }: { flaws: unknown }): void => {
    flawless &&= !flaws;
  };
  const inspector = new Inspector({ size: end, recordsOnly: true, onFinding });
  const { reader } = inspector;
  const state = { offset: Math.max(1, start), db: excision.db, header: records.header };
  const fitting: Burst[] = [];
  for (let offset = start; offset < end && fitting.length <= MOST_FITTING; offset++) {
    if (!marks.some((mark) => Math.abs(mark - offset) <= NEAR)) continue;
    for (let mask = 1; mask < 256; mask++) {
      bytes[offset - start] ^= mask;
      flawless = true;
      inspector.forget();
      reader.resume({ ...state, templates: new Map(templates) });
      if (!reader.tryChunk(bytes) && flawless && reader.boundary === end) fitting.push({ offset, xor: [mask] });
      bytes[offset - start] ^= mask;
    }
  }
  return fitting.length > MOST_FITTING ? [] : fitting;
}

export interface Restored extends Candidate {
  /** The survey of the cured data. It may still find faults that the dump had when it was saved. */
  survey: Survey;
}

const SEARCH_STEP = 1 << 23;
const END_MARK_SIZE = 40;
/** Each guess at the checksum's place or at a first fault costs a pass over the file. This limits their bytes. */
const GUESS_BUDGET = 1 << 27;
const GUESS_REACH = 1 << 15;
/** When the reader reports a fault, it has read at most this many bytes past the fault's offset. */
const READ_AHEAD = 64;
/** Two small faults lose at most this many elements or keys, or one node each. A greater loss has another cause. */
const MOST_ELEMENTS_LOST = 32;
const MOST_KEYS_LOST = 6;
/** Two swapped blocks have four edges, and each edge causes only a few faults. */
const MOST_SWAP_DAMAGES = 32;
const LARGEST_NODE = 1 << 14;
/** A loss of fewer bytes may lie far from its cause. For one, a flip can turn a name into that of a later key. */
const SMALL_LOSS = 1 << 10;

/** Returns the original if a cure makes the checksum good. Otherwise may return data that is better to salvage from. */
export async function restore(input: Surveyed, odds: Odds, job: Job): Promise<Restored | undefined> {
  if (input.survey.checksum === "good") return undefined;
  for await (const candidate of new Cures(input, odds, job).candidates()) {
    const result = await survey(candidate.data, job);
    if (result.checksum === "good") return { ...candidate, survey: result };
  }
  let closest: Restored | undefined;
  for await (const candidate of undoneTransfers(input.data, job)) {
    const result = await survey(candidate.data, job);
    if (odds.take(1) && isCloser(result, closest?.survey ?? input.survey)) closest = { ...candidate, survey: result };
    else candidate.data.close();
    if (result.checksum === "good") break;
  }
  return closest;
}

function isCloser(a: Survey, b: Survey): boolean {
  const read = ({ firstBreak = Infinity }: Survey): number => firstBreak;
  return (
    a.checksum === "good" || a.ledger.keys > b.ledger.keys || (a.ledger.keys === b.ledger.keys && read(a) > read(b))
  );
}

class Cures {
  private readonly damaged: Excision[];

  constructor(
    private readonly input: Surveyed,
    private readonly odds: Odds,
    private readonly job: Job,
  ) {
    this.damaged = input.survey.ledger.damaged;
  }

  async *candidates(): AsyncGenerator<Candidate> {
    const { input, odds, job } = this;
    const { data } = input;
    const { header, ledger, checksum } = input.survey;
    const [end, ...otherEnds] = possibleEnds(input);
    if (end === undefined) return;
    const sum = await sumOf(data, 0, end, job);
    yield* this.bursts(sum, end, odds.left, []);
    if (header.version === 0) yield* withMagic(data, sum, end, odds, job);
    if (checksum === "bad") {
      const near = Math.min(...ledger.faults.slice(0, 100).map(({ offset }) => offset));
      const block = await findRepeatedBlock(data, sum, end, near, odds, job);
      if (block) {
        const message = `removed a block of ${block.end - block.start} bytes that was written twice`;
        yield { data: edited(data, [{ ...block, by: Buffer.alloc(0) }]), changes: [restored(message, block.end)] };
      }
    }
    if (checksum === "bad" && this.damaged.length <= MOST_SWAP_DAMAGES) yield* this.swappedBlocks(sum, end);
    if (checksum !== "none" && this.mayBeTwoFaults()) yield* this.twoFaults(sum, end);
    for (const other of otherEnds) yield* this.bursts(await sumOf(data, 0, other, job), other, odds.left / 2, []);
  }

  private async *swappedBlocks(sum: Sum, end: number): AsyncGenerator<Candidate> {
    const { data } = this.input;
    // The first edge lies in the first damaged range, or in a false length that leads to it.
    const first = this.damaged.find(({ kind }) => kind !== "duplicate");
    const near = first
      ? { start: first.start - MODEL.REACH, end: this.input.survey.firstBreak ?? first.end }
      : { start: 0, end };
    const blocks = await findSwappedBlocks(data, sum, end, near, this.odds, this.job);
    if (!blocks) return;
    const [a, b] = blocks;
    const message = `changed back two blocks of ${a.end - a.start} bytes that were swapped, at offsets ${a.start} and ${b.start}`;
    const edits = [
      { ...a, by: { ...b, data } },
      { ...b, by: { ...a, data } },
    ];
    yield { data: edited(data, edits), changes: [restored(message, a.start)] };
  }

  private withBursts(bursts: Burst[]): Candidate {
    const { data } = this.input;
    const read = (position: number, into: Buffer): Buffer =>
      bursts.reduce((bytes, burst) => applyBurst(bytes, position, burst), data.read(position, into));
    const changes = bursts.map((burst) => burstChange(burst, data.read(burst.offset, Buffer.alloc(8))));
    return { data: { size: data.size, read, close() {} }, changes: changes.sort((a, b) => a.offset - b.offset) };
  }

  /** Searches for one more burst beside those that are `given`, among at most `allowed` candidates. */
  private async *bursts(sum: Sum, end: number, allowed: number, given: Burst[]): AsyncGenerator<Candidate> {
    // If the burst is the only damage, it lies before the reader's first break.
    const { firstBreak = end } = this.input.survey;
    const from = given.length > 0 ? end : Math.min(end, firstBreak + READ_AHEAD);
    const longest = burstWithin(from, allowed);
    if (longest === 0 || !this.odds.take(from * 256 ** longest)) return;
    const search = new BurstSearch(shifted(sum, from - end), from, longest);
    while (search.offset > 0) {
      const burst = search.advance(SEARCH_STEP);
      await this.job.pause(end - search.offset, end);
      if (burst) yield this.withBursts([...given, burst]);
    }
  }

  private mayBeTwoFaults(): boolean {
    const { ledger, cut, endOffset } = this.input.survey;
    const { expectedKeys } = ledger.databases;
    const hasEnd = endOffset !== undefined || expectedKeys !== undefined || (!cut && ledger.keys > 0);
    return hasEnd && this.damaged.length <= 4 && (expectedKeys ?? 0) - ledger.keys <= MOST_KEYS_LOST;
  }

  private async *twoFaults(sum: Sum, end: number): AsyncGenerator<Candidate> {
    const { input, odds, job } = this;
    const pause = (offset: number): Promise<void> => job.pause(offset, end);
    const sites = (await plan(input, true, pause)).filter(({ excision }) => excision.kind !== "stale");
    const located = joined([...sites.flatMap(lostRanges), ...input.survey.ledger.doubts]);
    const lacksMany = ({ remnant: { head, runs } }: PartialKey): boolean =>
      (head?.declared ?? 0) - unitsOf(runs) > MOST_ELEMENTS_LOST;
    if (sizeOf(located) > 2 * LARGEST_NODE || sites.some(({ partials }) => partials.some(lacksMany))) return;

    // First try one flip in the damaged ranges and the other anywhere. Then, if the odds allow, try both anywhere.
    const bits = 8 * end;
    const near = this.narrowed(located, Math.floor(odds.left / 4 / bits / 8), end);
    const searches = [{ first: near, pairs: 8 * sizeOf(near) * bits }];
    if (sizeOf(located) < SMALL_LOSS) searches.push({ first: [{ start: 0, end }], pairs: (bits * bits) / 2 });
    for (const { first, pairs } of searches) {
      const found = pairs > 0 && odds.take(pairs) && (await findTwoBits(sum, end, first, pause));
      if (found) yield this.withBursts(found);
    }

    const fixes = this.damaged.slice(0, 2).flatMap((excision) => findMendingBytes(input, excision));
    const allowed = odds.left / 2 / fixes.length;
    for (const fix of fixes.slice(0, Math.max(4, (4 * GUESS_BUDGET) / end)))
      yield* this.bursts(plus(sum, shifted({ low: fix.xor[0], high: 0 }, end - fix.offset)), end, allowed, [fix]);
  }

  /** Shrinks the ranges to at most `bytes` in all. A range that is too long keeps the part around its first fault. */
  private narrowed(ranges: Range[], bytes: number, end: number): Range[] {
    const { faults } = this.input.survey.ledger;
    const share = sizeOf(ranges) <= bytes ? bytes : Math.floor(bytes / ranges.length);
    return ranges.map((range) => {
      const fault = faults.find(({ offset }) => offset >= range.start && offset <= range.end)?.offset ?? range.start;
      const start = Math.max(range.start, Math.min(range.end - share, fault - Math.floor(share / 2)));
      return { start, end: Math.max(start, Math.min(range.end, start + share, end)) };
    });
  }
}

/** The offsets at which the checksum may end. Zero padding needs no guess, as zeros leave a good CRC at zero. */
function possibleEnds({ data, survey: { endOffset, header, ledger } }: Surveyed): number[] {
  const tail = data.read(Math.max(0, data.size - 64), Buffer.alloc(64)).toString("latin1");
  const marked = new RegExp(`[0-9a-f]{${END_MARK_SIZE}}$`).test(tail);
  // A version below 5 may itself be the damage, and then the checksum is there after all.
  const statesNoChecksum = header.version > 0 && header.version < FIRST_VERSION_WITH_CHECKSUM;
  const found = endOffset === undefined ? 0 : endOffset + (statesNoChecksum ? 8 : 0);
  const ends = [found, marked ? data.size - END_MARK_SIZE : 0, data.size, tail.endsWith("\n") ? data.size - 1 : 0];
  // If the damage runs to the end, other bytes may follow the dump. Try a footer at its start and at each FF nearby.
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
