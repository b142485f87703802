/**
 * A disk or a file system can put a whole block in the wrong place, or leave a block of an older file. The records
 * inside such a block are sound, and the chain breaks only at its edges. So two breaks that are one block apart are
 * taken for one damage. Now and then the chain survives one edge by chance. Then the keys give the block away.
 */

import { joined, overlaps, type Range } from "../../core/io/ranges.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { REFUSED_FORM } from "../acceptance.js";
import { Elements } from "../model/elements.js";
import { Look } from "../model/look.js";
import { MODEL } from "../model/model.js";
import { afterModuleItems } from "../model/module-items.js";
import type { Records } from "../model/records.js";
import { bestChainTo, boundaries } from "../model/runs.js";
import { lengthEnd } from "../model/skim.js";
import { coversRecords } from "./breaks.js";
import { type Section, usualKeySize } from "./databases.js";
import type { Excision, Ledger } from "./ledger.js";

/** From the record that the first edge lies in, to the restart after the second edge. */
export interface Block extends Range {
  /** The runs of sound records between the edges. */
  strays: Range[];
  /** Set if the chain survives the first edge, so that no fault stops the reader there. */
  opensUnseen?: boolean;
}

/** A break, and the offsets from `from` to its end at which an edge may have caused it. */
type Edge = Excision & { from: number };

const { BLOCK } = MODEL;
export const BLOCK_SIZES = [BLOCK, 1 << 9, 1 << 10, 1 << 11, 1 << 13, 1 << 14, 1 << 15, 1 << 16];
/** Two breaks are one block only if fewer than this many such pairs are expected by chance. */
const MOST_CHANCE = 1 / 4;
/** An edge can fall in a key that still parses, and so lie this far before the break. */
const EDGE_SLACK_BYTES = 1 << 7;
/** An edge costs a part of a record on each side. A break that is longer than this many usual keys may be a hole. */
const NARROW_KEYS = 6;
/** One block causes at most this many breaks, as a search can restart at a false record. */
const MOST_BREAKS = 6;
/** The keys around each break are compared only if the file has at most this many breaks. */
const MOST_COMPARED_BREAKS = 16;
/** It takes this many keys to show what the names of a block look like. */
const TELLING_KEYS = 3;
/** A break with this many equal bytes in it is a hole, and no edge. */
const FILL = [0x00, 0xff].map((byte) => Buffer.alloc(48, byte));
const FILL_SEARCH_BYTES = 1 << 18;

export function findBlocks(ledger: Ledger, records: Records): Block[] {
  return new BlockFinder(ledger, records).find();
}

/** How far the big key at `start` reads well, less what an edge may have reached. Undefined for any other key. */
function soundUpTo(records: Records, start: number): number | undefined {
  const { pages } = records;
  const [head, body] = [records.head(start), records.body(start)];
  const itemsAt = head?.type === TYPE.module2 ? lengthEnd(pages, head.valueAt) : undefined;
  const end = body
    ? new Elements(pages, body.layout).follow(body.unitsAt, pages.size, body.declared).last
    : itemsAt && afterModuleItems(pages, itemsAt, pages.size);
  // Foreign elements that are like the key's own can carry the run on to the block's other edge.
  return end && end - start > 2 * BLOCK ? end - BLOCK - EDGE_SLACK_BYTES : undefined;
}

class BlockFinder {
  private readonly breaks: Edge[];
  private readonly repeats: Range[];
  private readonly usualSizes = new Map<Section, number>();

  constructor(
    private readonly ledger: Ledger,
    private readonly records: Records,
  ) {
    const doubted = new Map(ledger.doubts.map(({ start, end }) => [end, start]));
    // A key whose only fault is its form, as many keys of a foreign block may be, marks no edge.
    const flaws = joined(
      ledger.faults.flatMap(({ code, offset }) => (code === REFUSED_FORM ? [] : { start: offset, end: offset + 1 })),
    );
    const fromOf = ({ start, kind }: Excision): number =>
      (kind === "gap" ? undefined : soundUpTo(records, start)) ??
      Math.min(start - EDGE_SLACK_BYTES, doubted.get(start) ?? Infinity);
    this.breaks = ledger.excisions
      .filter(
        (each) => each.kind === "gap" || each.kind === "partial" || (each.kind === "mend" && overlaps(flaws, each)),
      )
      .map((each) => ({ ...each, from: Math.min(each.end, fromOf(each)) }));
    this.repeats = ledger.excisions.filter(({ kind }) => kind === "duplicate");
  }

  find(): Block[] {
    const { breaks } = this;
    const blocks: Block[] = [];
    for (let i = 0; i < breaks.length; i++) {
      const within = this.breaksOfBlock(i);
      if (within) {
        const strays = within.slice(1).map(({ start }, k) => ({ start: within[k].end, end: start }));
        const { start, kind } = breaks[i];
        blocks.push({ start, end: within[within.length - 1].end, strays, opensUnseen: kind === "mend" });
        i += within.length - 1;
      } else if (breaks.length <= MOST_COMPARED_BREAKS && this.mayBeEdge(breaks[i]))
        blocks.push(...this.blockBeside(breaks[i], breaks[i - 1]?.end ?? 0, breaks[i + 1]?.start ?? Infinity));
    }
    return blocks;
  }

  /** The breaks from break `i` on that one block explains, if there are at least two. */
  private breaksOfBlock(i: number): Edge[] | undefined {
    const { breaks } = this;
    // The commonest size comes first, so that two small blocks are not taken for the edges of a large one.
    for (const size of BLOCK_SIZES) {
      for (let count = Math.min(breaks.length - i, MOST_BREAKS); count > 1; count--) {
        if (!this.fits(size, breaks[i], breaks[i + count - 1], breaks.length - count + 2)) continue;
        const within = breaks.slice(i, i + count);
        if (within.every((each) => this.mayBeEdge(each))) return within;
      }
    }
    return undefined;
  }

  private mayBeEdge(edge: Edge): boolean {
    const { start, end, strays, kind } = edge;
    // A false record can swallow any number of real ones. A block that ended with it would lose them all.
    if (kind === "mend" && end - start > BLOCK && coversRecords(this.records, edge, false)) return false;
    const { pages } = this.records;
    const bytes = pages.slice(start, Math.min(end, start + FILL_SEARCH_BYTES));
    return !strays && end < pages.size && !FILL.some((fill) => bytes.includes(fill));
  }

  /** Whether a block of this size explains both breaks better than chance does, in a file that has `breaks` in all. */
  private fits(size: number, first: Edge, second: Edge, breaks: number): boolean {
    const { databases } = this.ledger;
    const [earliest, latest] = [Math.max(first.from, second.from - size), Math.min(first.end, second.end - size)];
    if (earliest > latest) return false;
    const section = databases.at(first.start);
    const usual = this.usualSizes.get(section) ?? usualKeySize(section);
    this.usualSizes.set(section, usual);
    const alignment = Math.min(size, BLOCK);
    const isAligned = Math.floor(latest / alignment) * alignment >= Math.max(0, earliest);
    const isNarrow = [first, second].every(({ start, end }) => end - start <= NARROW_KEYS * usual);
    // A hole only takes keys away. Keys beyond the stated count, or repeated names, have come from elsewhere.
    const hasSurplus =
      section.keys > (section.declared ?? Infinity) || overlaps(this.repeats, { start: first.end, end: second.start });
    const signs = Number(size === BLOCK) + Number(isAligned) + Number(isNarrow) + Number(hasSurplus);
    const window = Math.min(size, first.end - first.from + second.end - second.from);
    const chance = (breaks * (breaks - 1) * window) / this.records.pages.size;
    return signs >= 2 && (breaks === 2 || chance < MOST_CHANCE);
  }

  /** Finds a block that has one edge in the break, and lies between `from` and `to`, where the next breaks are. */
  private blockBeside(edge: Edge, from: number, to: number): Block[] {
    const { records } = this;
    const [opens, closes] = [Math.floor(edge.end / BLOCK) * BLOCK, Math.ceil(edge.from / BLOCK) * BLOCK];
    if (opens < edge.from) return [];
    const startsFrom = (start: number, end: number): number[] =>
      boundaries(records, start, 2 * BLOCK).filter((at) => at <= end);
    const before = startsFrom(bestChainTo(records, Math.max(from, closes - 2 * BLOCK), edge.start).start, edge.start);
    const after = startsFrom(edge.end, Math.min(to, opens + 2 * BLOCK));

    const resumes = after.findIndex((at) => at >= opens + BLOCK);
    if (resumes > 0 && this.areStrays(after.slice(0, resumes + 1), before, after.slice(resumes)))
      return [
        {
          start: edge.start,
          end: after[resumes],
          strays: [{ start: edge.end, end: after[resumes] }],
          opensUnseen: edge.kind === "mend",
        },
      ];
    const entered = before.findLastIndex((at) => at <= closes - BLOCK);
    if (entered >= 0 && this.areStrays(before.slice(entered + 1), after, before.slice(0, entered + 1)))
      return [
        {
          start: before[entered],
          end: edge.end,
          strays: [{ start: before[entered + 1], end: edge.start }],
          opensUnseen: true,
        },
      ];
    return [];
  }

  /**
   * Whether the keys `inside` a block are from elsewhere: they bring a selector that the counts contradict; or their
   * names repeat others, or are unlike those on the `near` side of the break, while the block's `far` side is as usual.
   * Each list has the starts of records, and then their end.
   */
  private areStrays(inside: number[], near: number[], far: number[]): boolean {
    const { records } = this;
    if (
      inside.length > 1 &&
      this.ledger.databases.hasStraySelector({ start: inside[0], end: inside[inside.length - 1] })
    )
      return true;
    const [inner, nearer, further] = [inside, near, far].map((starts) =>
      starts.slice(0, -1).flatMap((at) => records.head(at)?.nameAt ?? []),
    );
    const hasRepeats = (starts: number[]): boolean =>
      starts.length > 1 && overlaps(this.repeats, { start: starts[0], end: starts[starts.length - 1] });
    if (hasRepeats(inside) && further.length >= TELLING_KEYS && !hasRepeats(near) && !hasRepeats(far)) return true;
    const [learnt, tried] = [0, 1].map((half) => nearer.filter((_, i) => i % 2 === half));
    if (inner.length < TELLING_KEYS || tried.length < TELLING_KEYS) return false;
    const look = new Look();
    for (const at of learnt) look.learn(records.pages, at);
    const quantile = (names: number[], share: number): number =>
      names.map((at) => look.score(records.pages, at)).sort((a, b) => a - b)[Math.floor(share * names.length)];
    // At the start or the end of the file there is no far side to compare with.
    const isAlikeAgain = further.length < TELLING_KEYS || quantile(further, 0.5) > quantile(tried, 0.25) - MODEL.LEAD;
    return isAlikeAgain && quantile(inner, 0.75) < quantile(tried, 0.25) - MODEL.NAMED;
  }
}
