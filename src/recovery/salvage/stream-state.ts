/** Finds what follows the nodes of a damaged stream: its last ID, and its consumer groups. */

import { Key } from "../../core/model/key.js";
import { type StreamGroup, type StreamState, ZERO_ID } from "../../core/model/stream.js";
import { Visitor } from "../../core/model/visitor.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { Damage } from "../../formats/rdb/cursor.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { ValueReader } from "../../formats/rdb/read-value.js";
import { isStream, type Layout, layoutsOf } from "../model/elements.js";
import { LARGEST_CHUNK_BYTES } from "../model/pages.js";
import type { Records } from "../model/records.js";
import { lengthAt, lengthEnd, opensAsText, stringEnd } from "../model/skim.js";
import type { Remnant } from "./remnant.js";

interface Reading {
  state: StreamState;
  /** The group in which the reading broke off. */
  open: StreamGroup | undefined;
  /** How far the state was read without a fault, and whether that is its end. */
  end: number;
  whole: boolean;
}

/** The state is sought in this many bytes before the next record. */
const SEARCH_BYTES = 1 << 20;
/** Most stream IDs start with a time, and no real time is later than this. */
const FAR_FUTURE_MS = 2 ** 42;
/** The most that a length of two bytes states. */
const MOST_GROUPS = 0x3fff;
const NAMELESS = new Key();

/** Sets the remnant's state from the bytes between its last node and `to`. If it has no head, also sets its type. */
export function findStreamState(records: Records, remnant: Remnant, to: number): void {
  const { pages } = records;
  const last = remnant.runs.at(-1);
  const from = last?.end ?? remnant.head?.unitsAt ?? to;
  const least = last ? Number(pages.slice(last.last + 1, last.last + 9).readBigUInt64BE(0)) : 0;
  const isLastId = (ms: number): boolean => ms >= least && ms < Math.max(FAR_FUTURE_MS, 2 * least);
  const layouts = remnant.head
    ? [remnant.layout]
    : layoutsOf(records.header).filter((each) => isStream(each) && records.admits(each.type));
  const found = (layout: Layout, start: number, { state, end, whole }: Reading): void => {
    remnant.layout = layout;
    remnant.state = { state, ranges: [{ start, end }], whole };
  };

  for (let at = from; at < to; at = Math.max(at + 1, to - SEARCH_BYTES)) {
    const idAt = lengthEnd(pages, at);
    const hasLastId = idAt >= 0 && lengthEnd(pages, idAt) >= 0 && isLastId(lengthAt(pages, idAt));
    if (!hasLastId || (last && lengthAt(pages, at) === 0)) continue;
    for (const layout of layouts) {
      const reading = read(records, layout, [], at, to);
      if (reading?.whole && reading.end === to && isLastId(Number(reading.state.lastId.ms))) {
        found(layout, at, reading);
        return;
      }
    }
  }

  // The state is damaged too. Keep its start if no node is missing before it, and its last groups if they reach `to`.
  const layout = likeliest(records, layouts);
  const start =
    pages.byte(from) === 16 && remnant.head?.declared !== last?.units ? undefined : read(records, layout, [], from, to);
  if (start && start.state.length !== 0 && isLastId(Number(start.state.lastId.ms))) {
    const groups = [
      ...start.state.groups,
      ...(start.open ? [{ ...start.open, pending: [], consumers: [], nacked: undefined }] : []),
    ];
    start.state.groups = groups.filter(({ name, lastId }) => /^[ -~]+$/.test(name) && lastId <= start.state.lastId);
    found(layout, from, { ...start, whole: false });
  }
  for (const each of layouts) if (addLastGroups(records, remnant, each, Math.max(from, to - SEARCH_BYTES), to)) return;
}

/** The revision that the file has shown, or else its version's. A lost header admits all, and then the commonest wins. */
function likeliest(records: Records, layouts: Layout[]): Layout {
  const isStated = records.header.version < dialectOf(records.header).newestVersion;
  const usual = isStated ? undefined : layouts.find(({ type }) => type === TYPE.streamListpacks3);
  return layouts.findLast(({ type }) => records.hasSeen(type)) ?? usual ?? layouts[layouts.length - 1];
}

function addLastGroups(records: Records, remnant: Remnant, layout: Layout, from: number, to: number): boolean {
  const { pages } = records;
  // A made-up start for the state: no entries, IDs of 0-0, and a count of groups.
  const opening = (groups: number): number[] => [
    ...Buffer.alloc(layout.type === TYPE.streamListpacks ? 3 : 8),
    ...[0x40 | (groups >> 8), groups & 0xff],
  ];
  for (let at = from; at < to; at++) {
    const [size, nameEnd] = [pages.byte(at), stringEnd(pages, at)];
    const isName = size > 0 && size < 0x40 && opensAsText(pages, at + 1, nameEnd);
    if (!isName || lengthEnd(pages, lengthEnd(pages, nameEnd)) < 0) continue;
    // The first reading counts the groups. The second knows where they end, and so can read what follows them.
    const groups = read(records, layout, opening(MOST_GROUPS), at, to)?.state.groups.length;
    const reading = groups ? read(records, layout, opening(groups), at, to) : undefined;
    if (!reading?.whole || reading.end !== to) continue;
    if (!reading.state.groups.some(({ consumers }) => consumers.length > 0)) continue;
    remnant.layout = layout;
    remnant.state ??= { state: { lastId: ZERO_ID, groups: [] }, ranges: [], whole: false };
    const { state, ranges } = remnant.state;
    const names = new Set(reading.state.groups.map(({ name }) => name));
    state.groups = [...state.groups.filter(({ name }) => !names.has(name)), ...reading.state.groups];
    state.idmp = reading.state.idmp;
    for (const range of ranges) range.end = Math.min(range.end, at);
    ranges.push({ start: at, end: to });
    return true;
  }
  return false;
}

/** Reads `opening` and then the file from `start` as the rest of a stream that has no nodes, up to the first fault. */
function read(records: Records, { type }: Layout, opening: number[], start: number, to: number): Reading | undefined {
  const { pages, header } = records;
  let state: StreamState | undefined;
  const visitor = new Visitor();
  visitor.streamState = (whole) => {
    state = whole;
  };
  const values = new ValueReader(visitor, {
    onFlaw(fault) {
      if (fault.field !== "length") throw new Damage(fault);
    },
  });
  const { reader } = values;
  const head = Buffer.of(type, 0, ...opening);
  const shift = start - head.length;
  function* chunks(): Generator<Buffer> {
    yield head;
    for (let at = start, size = 256; at < to; at += size, size = Math.min(4 * size, LARGEST_CHUNK_BYTES)) {
      if (reader.ended || reader.cursor.wanted + shift > to) return;
      yield pages.slice(at, Math.min(to, at + size));
    }
  }
  values.readValue(chunks(), NAMELESS, header);
  const end = reader.cursor.base + reader.cursor.mark + shift;
  if (state) return { state, open: undefined, end, whole: true };
  const open = reader.context.openStream;
  return open && { state: open.state, open: open.group, end, whole: false };
}
