/** Fills each hole of a big key with the units that stand between the same neighbours in a backup. */

import type { Range } from "../../core/io/ranges.js";
import { ZERO_ID } from "../../core/model/stream.js";
import { TYPE } from "../../formats/rdb/codes.js";
import type { Surveyed } from "../keys.js";
import { Elements, hasNodes, isStream, type Run } from "../model/elements.js";
import { lengthEnd } from "../model/skim.js";
import type { Borrowed, PartialKey } from "../salvage/plan.js";
import type { ElementSource } from "../salvage/rebuild-key.js";
import { unitsOf } from "../salvage/remains.js";
import type { Remnant } from "../salvage/remnant.js";
import { findStreamState } from "../salvage/stream-state.js";

/** A unit of the backup's key, and its index in that key. */
type BackupUnit = Range & { index: number };

/** This many units at each end of a run are looked up in the backup. */
const EDGE_UNITS = 8;
/** Units that are at most this many apart in the backup count as neighbours there. */
const NEIGHBOUR_UNITS = 8;
/** The backup may fill a hole with twice the units that the key lacks, and this many more. */
const SPARE_UNITS = 16;

/** Returns false if the backup's key has another layout, or shares no unit with a nameless key. */
export function fillElements(input: Surveyed, partial: PartialKey, partner: Borrowed): boolean {
  const { remnant, assembly } = partial;
  const { runs } = remnant;
  const records = partner.from.survey.model();
  const { pages } = records;
  const head = records.body(partner.start);
  if (!head || String(head.layout.fields) !== String(remnant.layout.fields)) return false;
  const { layout, unitsAt: first, declared } = head;

  const own = new Elements(input.survey.model().pages, remnant.layout);
  const edges = runs.map((run) => edgesOf(own, run));
  const found = new Map<number, BackupUnit | undefined>(edges.flat(2).map((print) => [print, undefined]));
  const theirs = new Elements(pages, layout);
  const all = { start: first, end: first, units: 0 };
  for (let end = theirs.end(first); all.units < declared && end >= 0; end = theirs.end(end)) {
    const print = theirs.fingerprint(all.end);
    if (found.has(print)) found.set(print, { start: all.end, end, index: all.units });
    all.end = end;
    all.units++;
  }
  const located = edges.flat(2).flatMap((print) => found.get(print) ?? []);
  if (partial.nameless && located.length === 0) return false;

  const prefix = pages.slice(head.valueAt, head.countAt);
  const origin = { data: pages.data, prefix, borrowed: true };
  const part = (start: number, end: number, units: number): ElementSource => ({ ...origin, start, end, units });
  const isSequence = hasNodes(layout) || layout.type === TYPE.list;
  // In a list, only the unit right at the hole will do. One further off would bring the units between in twice.
  const nearest = (prints: number[]): BackupUnit | undefined =>
    prints
      .slice(0, isSequence && !isStream(layout) ? 1 : undefined)
      .map((print) => found.get(print))
      .find(Boolean);
  const missing = remnant.head ? remnant.head.declared - unitsOf(runs) : Infinity;
  const between = (i: number): ElementSource | undefined => {
    const before = i === 0 ? { end: first, index: -1 } : nearest(edges[i - 1][1].toReversed());
    const after = i === runs.length ? { start: all.end, index: all.units } : nearest(edges[i][0]);
    if (!before || !after) return undefined;
    const units = after.index - before.index - 1;
    return units >= 0 && units <= 2 * missing + SPARE_UNITS ? part(before.end, after.start, units) : undefined;
  };
  const holes = [...runs.keys(), runs.length].filter((i) => hasHoleBefore(remnant, i));
  const fills = new Map(holes.map((i) => [i, between(i)]));
  const inOrder = edges.flat().every((prints) => areNeighbours(prints.flatMap((print) => found.get(print) ?? [])));
  const parts = assembly.parts.filter(({ torn }) => !torn).map((each) => ({ ...each, prefix: each.prefix ?? prefix }));
  const tornBefore = (i: number): ElementSource[] =>
    assembly.parts.filter(({ torn }) => torn && torn.start === (runs[i - 1]?.end ?? remnant.head?.unitsAt));
  // Of repeated elements the first is kept. So where order means nothing, the key's own go before the backup's.
  if (isSequence)
    assembly.parts = [...runs.keys(), runs.length].flatMap((i) =>
      [fills.get(i) ?? tornBefore(i), parts[i] ?? []].flat(),
    );
  else if (inOrder && holes.every((i) => fills.get(i)))
    assembly.parts = [...parts, ...holes.flatMap((i) => fills.get(i) ?? [])];
  else assembly.parts = [...parts, part(all.start, all.end, all.units)];
  partial.mayRevive = assembly.parts.some(({ units }) => units === all.units) && !isSequence;

  if (partial.nameless) {
    assembly.head = pages.slice(partner.start, head.valueAt);
    assembly.afterCount = pages.slice(lengthEnd(pages, head.countAt), head.unitsAt);
    Object.assign(partial, { name: partner.name, db: partner.db, nameless: false });
  }
  if (isStream(layout) && !remnant.state?.whole)
    fillStreamState(partial, { layout, head: { ...head, unitsAt: all.end }, runs: [] }, partner);
  partial.filled = assembly.parts.some(({ borrowed }) => borrowed) || assembly.state !== remnant.state?.state;
  return true;
}

/** The fingerprints of a run's first units and of its last. */
function edgesOf(elements: Elements, { start, units }: Run): [number[], number[]] {
  const edges: [number[], number[]] = [[], []];
  for (let i = 0, at = start; i < units; i++, at = elements.end(at)) {
    if (i < EDGE_UNITS) edges[0].push(elements.fingerprint(at));
    if (i >= units - EDGE_UNITS) edges[1].push(elements.fingerprint(at));
  }
  return edges;
}

function hasHoleBefore({ head, runs, state, hasEnd }: Remnant, i: number): boolean {
  if (head && unitsOf(runs) >= head.declared) return false;
  if (i === 0) return runs[0].start !== head?.unitsAt;
  return i < runs.length || !(hasEnd || state?.ranges[0]?.start === runs[i - 1].end);
}

function areNeighbours(units: BackupUnit[]): boolean {
  const steps = units.slice(1).map(({ index }, i) => Math.abs(index - units[i].index));
  return steps.filter((step) => step <= NEIGHBOUR_UNITS).length >= steps.length / 2;
}

/** Prefers the stream's own last ID and groups. A group that is lost, or has no consumers, is the backup's. */
function fillStreamState({ assembly }: PartialKey, theirs: Remnant, partner: Borrowed): void {
  findStreamState(partner.from.survey.model(), theirs, partner.end);
  const older = theirs.state?.state;
  if (!older) return;
  const own = assembly.state;
  const groups =
    own?.groups.filter(
      ({ name, consumers }) => consumers.length > 0 || !older.groups.some((group) => group.name === name),
    ) ?? [];
  const lost = older.groups.filter(({ name }) => !groups.some((group) => group.name === name));
  assembly.state = { ...(own && own.lastId > ZERO_ID ? own : older), groups: [...groups, ...lost] };
}
