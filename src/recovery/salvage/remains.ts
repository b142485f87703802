/** Finds the elements in a damaged range that has no whole record, and decides which keys they belong to. */

import type { Range } from "../../core/io/ranges.js";
import { TYPE } from "../../formats/rdb/codes.js";
import {
  ARRAY,
  BLOB_VALUES,
  Elements,
  hasNodes,
  isStream,
  type Layout,
  layoutsOf,
  NODE_BLOBS,
  NODE_ID_BYTES,
  type Packing,
  type Run,
} from "../model/elements.js";
import { MODEL } from "../model/model.js";
import { afterModuleItems } from "../model/module-items.js";
import type { Pages } from "../model/pages.js";
import type { Records } from "../model/records.js";
import { believedAt, bestChainTo, boundaries } from "../model/runs.js";
import { lengthEnd, opensAsBlob, stringEnd } from "../model/skim.js";
import type { Section } from "../reading/databases.js";
import type { Excision } from "../reading/ledger.js";
import type { Remnant } from "./remnant.js";
import { findStreamState } from "./stream-state.js";
import { mendTorn, type Torn } from "./torn-blob.js";

interface DamagedRange {
  excision: Excision;
  section: Section;
  /** Whether the file is cut short at the end of the range. */
  cut: boolean;
  /** A node that holds one of these offsets is dropped. */
  flaws: number[];
}

/** This many bytes before the next record decide what kind of key ends there. */
const TAIL_BYTES = 1 << 15;
/** A key's elements may stop this far short of the end: the file is cut in the last one, or it was taken for a key. */
const SLACK_BYTES = 64;
/** The exact start of a run is sought this far before the offset at which the run was found. */
const LOOK_BACK_BYTES = 1 << 15;
const LONGEST_CUT_ELEMENT_BYTES = 1 << 15;
const SMALLEST_ORPHAN_BYTES = 80;
const HOPELESS_BYTES = 1 << 24;
const PAUSE_BYTES = 1 << 20;
const MOST_ODD_ELEMENTS = 8;

export async function findRemains(
  records: Records,
  range: DamagedRange,
  pause: () => Promise<void>,
): Promise<Remnant[]> {
  const finder = new Finder(records, range, pause);
  const owner = await finder.owner();
  const from = owner ? endOf(owner) : finder.afterOwnValue();
  const orphan = await finder.orphan(from);
  if (owner && orphan && finder.adopts(owner, orphan)) owner.runs.push(...orphan.runs.splice(0));
  const remains = [owner, orphan?.runs.length ? orphan : undefined].filter((each) => each !== undefined);
  for (const [i, remnant] of remains.entries())
    finder.finish(remnant, remains[i + 1]?.runs[0].start ?? range.excision.end);
  return remains;
}

function endOf({ head, runs, state }: Remnant): number {
  return state?.ranges.at(-1)?.end ?? runs.at(-1)?.end ?? head?.unitsAt ?? 0;
}

export const unitsOf = (runs: Run[]): number => runs.reduce((sum, { units }) => sum + units, 0);

export const sizeOf = (ranges: Range[]): number => ranges.reduce((sum, { start, end }) => sum + end - start, 0);

class Finder {
  private readonly pages: Pages;
  private readonly end: number;

  constructor(
    private readonly records: Records,
    private readonly range: DamagedRange,
    private readonly pause: () => Promise<void>,
  ) {
    this.pages = records.pages;
    this.end = range.excision.end;
  }

  /** The key whose head opens the range, with the runs that look like its elements and fit its stated count. */
  async owner(): Promise<Remnant | undefined> {
    const { pages, records } = this;
    const { start, kind } = this.range.excision;
    const head = kind === "gap" ? undefined : records.body(start);
    if (!head || head.unitsAt > this.end) return undefined;
    const { layout, unitsAt, declared } = head;
    const elements = new Elements(pages, layout);
    const first = elements.follow(unitsAt, this.end, declared);
    const runs = first.units > 0 ? [first] : [];
    const owner = { layout, head, runs };
    if (first.units < (hasNodes(layout) ? 0 : MODEL.FIRST_ELEMENTS) || first.units === declared) return owner;
    const least = hasNodes(layout) ? 0 : first.score / first.units / MODEL.WEAKER;
    for await (const run of this.runsOf(elements, hasNodes(layout) ? first.end : first.last + 1, least)) {
      if (!this.adopts(owner, { layout, head: undefined, runs: [run] })) break;
      runs.push(run);
    }
    return owner;
  }

  /** The bytes that are the blob or the module items of the range's first key are not searched for other keys. */
  afterOwnValue(): number {
    const { start, end, kind } = this.range.excision;
    const head = kind === "gap" ? undefined : this.records.head(start);
    if (head?.type === TYPE.module2) {
      const stated = this.records.end(start);
      return stated >= 0 && stated <= end
        ? stated
        : afterModuleItems(this.pages, lengthEnd(this.pages, head.valueAt), end);
    }
    const packing = head && BLOB_VALUES[head.type];
    if (!packing || !opensAsBlob(this.pages, head.valueAt + packing.lead)) return start;
    const stated = stringEnd(this.pages, head.valueAt + packing.lead);
    return stated === end || (stated > end && this.range.cut) ? end : start;
  }

  /** The runs from `from` on whose first units score at least `least` on average. */
  private async *runsOf(elements: Elements, from: number, least: number): AsyncGenerator<Run> {
    const { pages, end } = this;
    for (let at = from, pauseAt = at + PAUSE_BYTES; at < end; at++) {
      if (at >= pauseAt) {
        await this.pause();
        pauseAt = at + PAUSE_BYTES;
      }
      if (pages.byte(at) === 0 && pages.byte(at + 1) === 0) at = Math.max(at, pages.afterZeros(at, end) - 2);
      const passed = this.afterOthers(elements, at);
      if (passed > at) {
        from = passed;
        at = passed - 1;
        continue;
      }
      if (believedAt(elements, at) < 0) continue;
      const first = boundaries(elements, at, 4 * MODEL.FIRST_ELEMENTS).filter((start) => start <= end);
      const anchor = first[Math.min(MODEL.FIRST_ELEMENTS / 2, first.length - 1)];
      const sure = first.slice(first.indexOf(anchor), -1);
      if (sumOver(elements, sure) < least * sure.length) continue;
      const { start } = bestChainTo(elements, Math.max(from, at - LOOK_BACK_BYTES), anchor);
      const [inStep, outOfStep] = this.inStep(elements, start);
      const run = inStep === undefined ? undefined : elements.follow(inStep, end);
      if (run && run.score >= MODEL.CREDIBLE) yield run;
      from = Math.max(at, outOfStep, run ? (hasNodes(elements.layout) ? run.end - 1 : run.last) : 0) + 1;
      at = from - 1;
    }
  }

  /** Steps over bytes at `at` that are known to be something else: the keys of a misplaced block, or a module's items. */
  private afterOthers({ layout }: Elements, at: number): number {
    const strays = this.range.excision.strays?.find(({ start, end }) => start <= at && at < end);
    return strays?.end ?? (hasNodes(layout) ? at : afterModuleItems(this.pages, at, this.end));
  }

  /**
   * If a hash's fields look like its values, a run may start at either. The right start is the one that leads exactly
   * to the next record. Returns the run's start; or, if that is unknown, undefined and the offset to search on from.
   */
  private inStep(elements: Elements, start: number): [number | undefined, number] {
    if (elements.layout.type !== TYPE.hash) return [start, 0];
    const starts = [start, stringEnd(this.pages, start)];
    const [asFound, shifted] = starts.map((at) => {
      const first = boundaries(elements, at, 4 * MODEL.FIRST_ELEMENTS).filter((each) => each <= this.end);
      return sumOver(elements, first.slice(0, -1)) / Math.max(1, first.length - 1);
    });
    if (asFound - shifted > MODEL.LEAD) return [start, 0];
    const reached = starts.map((at) => {
      for (let next = elements.end(at); next >= 0 && next <= this.end; next = elements.end(at)) at = next;
      return at;
    });
    const arriving = starts[reached.indexOf(this.end)];
    if (arriving !== undefined) return [arriving, 0];
    return [undefined, Math.min(elements.follow(start, this.end).last, ...reached)];
  }

  /** Whether the key's count and its order allow these runs to be its own. */
  adopts(owner: Remnant, { layout, runs }: Remnant): boolean {
    const { head } = owner;
    if (!head || String(layout.fields) !== String(owner.layout.fields) || !this.inOrder(owner, runs[0])) return false;
    const all = [...owner.runs, ...runs];
    const [units, end] = [unitsOf(all), all[all.length - 1].end];
    const { declared, keys, legs } = this.range.section;
    if (keys >= (declared ?? Infinity) && (units <= head.declared || !hasNodes(layout))) return true;
    const read = sizeOf(all);
    const unread = Math.max(0, end - head.unitsAt - read) / (read / units);
    const tolerance = (MODEL.DEVIATIONS / 2) * Math.sqrt(unread) + unread / 4 + 2 * all.length;
    // A server fills each node of a list to the same size, so the size of a hole tells their number closely.
    const excess = hasNodes(layout) && !isStream(layout) ? unread / 8 + all.length : tolerance;
    if (units > head.declared || units + unread > head.declared + excess) return false;
    // If the key is far short of its count, bytes are missing from the file. The database also lacks a key here, so if
    // it has no other hole, those bytes held the end of this key and the head of the next.
    const isShort = !this.range.cut && units + unread < head.declared - tolerance;
    return !(isShort && declared !== undefined && legs.length === 2);
  }

  private inOrder({ layout, runs }: Remnant, next: Run): boolean {
    const { pages } = this;
    const before = runs.at(-1);
    const idAt = (at: number): Buffer => pages.slice(at, at + NODE_ID_BYTES);
    if (before && isStream(layout)) return idAt(before.last).compare(idAt(next.start)) < 0;
    if (before && layout === ARRAY) {
      // The units next to the damage may be false.
      const elements = new Elements(pages, layout);
      const [, second = next.start] = boundaries(elements, next.start, Math.min(2, next.units - 1));
      return elements.ascends(before.lastButOne ?? before.start, second);
    }
    if (!before || layout.type !== TYPE.zset2 || before.units < MODEL.MANY_ELEMENTS || next.units < 3) return true;
    const elements = new Elements(pages, layout);
    const scoreBefore = (end: number): number => pages.slice(end - 8, end).readDoubleLE(0);
    const scores = boundaries(elements, before.start, MODEL.MANY_ELEMENTS - 1)
      .slice(2)
      .map(scoreBefore);
    // Servers save a sorted set from its highest score down. The units next to the damage may be false.
    const descends =
      scores.every((score, i) => i === 0 || score <= scores[i - 1]) && scores[0] > scores[scores.length - 1];
    return !descends || scoreBefore(elements.end(elements.end(next.start))) <= scoreBefore(before.last);
  }

  /** Finds a key whose head is lost: nodes anywhere after `from`, or else elements that lead up to the next record. */
  async orphan(from: number): Promise<Remnant | undefined> {
    const { pages, records, end } = this;
    if (end - from < SMALLEST_ORPHAN_BYTES) return undefined;
    const layouts = layoutsOf(records.header).filter(({ type }) => records.admits(type) && type !== TYPE.list);
    const plain = layouts.filter((layout) => !hasNodes(layout));
    const tailFrom = this.afterLastModuleItems(from);
    const tail = this.tailOf(plain, tailFrom, 0) ?? this.tailOf(plain, tailFrom, SLACK_BYTES);
    // If a long range runs to the end of a file that is not cut, a search for nodes would only make the failure slow.
    const isHopeless = end === pages.size && end - from > HOPELESS_BYTES && !this.range.cut;
    let best: Remnant | undefined;
    // Nodes also read as plain strings, so they are tried first.
    for (const elements of [...(isHopeless ? [] : this.nodeSearches(layouts)), ...(tail ? [tail] : [])]) {
      if (best && sizeOf(best.runs) > (end - from) / 2) break;
      const remnant: Remnant = { layout: elements.layout, head: undefined, runs: [] };
      for await (const run of this.runsOf(elements, elements === tail ? tailFrom : from, 0))
        if (this.inOrder(remnant, run)) remnant.runs.push(run);
      // A single ziplist may just as well be the value of a small hash, so a list needs two.
      const isKey = remnant.runs.some(({ units }) => units > Number(elements.layout.type === TYPE.listQuicklist));
      if (isKey && sizeOf(remnant.runs) > 2 * sizeOf(best?.runs ?? [])) best = remnant;
    }
    return best;
  }

  /** Where the last module items near the end of the range end; `from` if there are none. */
  private afterLastModuleItems(from: number): number {
    for (let at = Math.max(from, this.end - TAIL_BYTES); at < this.end; at++) {
      const end = afterModuleItems(this.pages, at, this.end);
      if (end > at) from = at = end;
    }
    return from;
  }

  private nodeSearches(layouts: Layout[]): Elements[] {
    const types: number[] = [TYPE.streamListpacks, TYPE.listQuicklist2, TYPE.listQuicklist];
    return types
      .flatMap((type) => layouts.filter((layout) => layout.type === type))
      .map((layout) => new Elements(this.pages, layout));
  }

  /** Of the layouts in which the range's last bytes are elements, the one that scores most for each byte. */
  private tailOf(layouts: Layout[], from: number, slack: number): Elements | undefined {
    const { pages, end } = this;
    let best: { elements: Elements; density: number } | undefined;
    for (const layout of layouts) {
      let elements = new Elements(pages, layout);
      let run: Run | undefined;
      const arrives = (at: number): boolean => at <= end && at >= end - slack;
      const counted = {
        end: (at: number) => (slack > 0 && arrives(elements.end(at)) ? end : elements.end(at)),
        score: () => 1,
      };
      // Each element scores 1 here, so the chain's score is its number of elements.
      const longest = bestChainTo(counted, Math.max(from, end - TAIL_BYTES), end);
      if (longest.score < MODEL.FIRST_ELEMENTS) continue;
      // The first few elements may be noise that happens to lead to the others.
      for (const start of boundaries(elements, longest.start, MODEL.FIRST_ELEMENTS).slice(3, -1)) {
        elements = new Elements(pages, layout);
        run = elements.follow(start, end);
        if (arrives(run.end)) break;
      }
      // One odd element ends a run, so step over a few of those.
      for (let odd = 0; odd < MOST_ODD_ELEMENTS; odd++) {
        if (!run || arrives(run.end) || run.units < MODEL.MANY_ELEMENTS) break;
        run = elements.follow(elements.end(run.end), end);
      }
      if (!run || run.units < MODEL.FIRST_ELEMENTS / 2) continue;
      const density = run.score / (run.end - run.start);
      if (arrives(run.end) && run.score >= 2 * MODEL.ENOUGH && density > 1.02 * (best?.density ?? 0))
        best = { elements, density };
    }
    return best?.elements;
  }

  /** Finds a stream's state before `to`. Drops nodes with flaws, and the plain elements that touch the damage. */
  finish(remnant: Remnant, to: number): void {
    const { layout, head, runs } = remnant;
    if (isStream(layout)) findStreamState(this.records, remnant, to);
    const elements = new Elements(this.pages, layout);
    if (hasNodes(layout)) remnant.runs = runs.flatMap((run) => withoutFlaws(elements, run, this.range.flaws));
    remnant.hasEnd = remnant.runs.at(-1)?.end === this.end && this.end < this.pages.size;
    if (hasNodes(layout)) remnant.torn = this.tornNodes(remnant, remnant.state?.ranges[0]?.start ?? to);
    if (hasNodes(layout) || runs[0]?.units === head?.declared) return;
    for (const run of runs) {
      const next = elements.end(run.end);
      const isCutThere =
        this.range.cut && run === runs.at(-1) && next < 0 && this.end - run.end < LONGEST_CUT_ELEMENT_BYTES;
      if (run.end !== this.end && !isCutThere) Object.assign(run, { end: run.last, units: run.units - 1 });
      if (run.start !== head?.unitsAt && run.units > 0)
        Object.assign(run, { start: elements.end(run.start), units: run.units - 1 });
    }
    remnant.runs = runs.filter(({ units }) => units > 0);
  }

  /** A node that breaks off starts where a run ends, or right after the key's head. */
  private tornNodes({ layout, head, runs }: Remnant, to: number): Torn[] {
    const packing = NODE_BLOBS[layout.fields[0]] as Packing;
    if (unitsOf(runs) >= (head?.declared ?? Infinity)) return [];
    return [head?.unitsAt, ...runs.map(({ end }) => end)].flatMap((start, i) => {
      const end = runs[i]?.start ?? to;
      return (
        (start !== undefined && start < end && mendTorn(this.pages, { start, end }, start + packing.lead, packing)) ||
        []
      );
    });
  }
}

function sumOver(elements: Elements, starts: number[]): number {
  return starts.reduce((sum, start) => sum + elements.score(start), 0);
}

function withoutFlaws(nodes: Elements, run: Run, flaws: number[]): Run[] {
  const inside = flaws.filter((offset) => offset >= run.start && offset < run.end);
  if (inside.length === 0) return [run];
  const runs: Run[] = [];
  for (let start = run.start, end = nodes.end(start); start < run.end; start = end, end = nodes.end(end)) {
    const before = runs.at(-1);
    if (inside.some((offset) => offset >= start && offset < end)) continue;
    if (before?.end === start) Object.assign(before, { end, last: start, units: before.units + 1 });
    else runs.push({ start, end, last: start, units: 1, score: 0 });
  }
  return runs;
}
