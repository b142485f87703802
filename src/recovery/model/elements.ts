/** The units of a big key: its elements, or the nodes that hold them. `formats/rdb/values` has the layouts. */

import type { Range } from "../../core/io/ranges.js";
import type { Header } from "../../core/model/header.js";
import { type BlobFormat, INTSET, LISTPACK, ZIPLIST } from "../../formats/blob/blob-formats.js";
import { STREAM_TYPES, TYPE } from "../../formats/rdb/codes.js";
import { dialectOf } from "../../formats/rdb/dialects.js";
import { TAG as ARRAY_TAG, MAX_SMALL_STRING } from "../../formats/rdb/values/array.js";
import { Look } from "./look.js";
import { MODEL } from "./model.js";
import type { Pages } from "./pages.js";
import { bestChainTo, boundaries, type Units } from "./runs.js";
import { isBlob, isExpiry, isShortestLength, lengthAt, lengthEnd, NOWHERE, stringEnd } from "./skim.js";

type Field =
  | ("string" | "double" | "score text" | "ttl" | "expiry")
  | ("node" | "container and node" | "id")
  | ("index" | "tagged value");

export interface Layout {
  type: number;
  fields: Field[];
}

const layout = (type: number, ...fields: Field[]): Layout => ({ type, fields });

/** The simplest layout comes first, because the first wins when two fit equally well. */
const COMMON = [
  layout(TYPE.set, "string"),
  layout(TYPE.list, "string"),
  layout(TYPE.hash, "string", "string"),
  layout(TYPE.zset2, "string", "double"),
  layout(TYPE.zset, "string", "score text"),
  layout(TYPE.listQuicklist, "node"),
  layout(TYPE.listQuicklist2, "container and node"),
  ...STREAM_TYPES.map((type) => layout(type, "id", "node")),
];
export const EXPIRING_FIELDS = layout(TYPE.hashMetadata, "ttl", "string", "string");
export const ARRAY = layout(TYPE.array, "index", "tagged value");
const LAYOUTS = {
  redis: [...COMMON, EXPIRING_FIELDS, ARRAY],
  valkey: [...COMMON, layout(TYPE.valkeyHash2, "string", "string", "expiry")],
  dragonfly: COMMON,
};

/** How a blob holds its elements. `width` is the number of entries in one element. */
export interface Packing {
  format: BlobFormat;
  width: number;
  /** The bytes that stand before the blob, in a value or in a node. */
  lead: number;
}

const packing = (format: BlobFormat, width: number, lead = 0): Packing => ({ format, width, lead });

/** The types whose value is one blob. */
export const BLOB_VALUES: Record<number, Packing | undefined> = {
  [TYPE.listZiplist]: packing(ZIPLIST, 1),
  [TYPE.setIntset]: packing(INTSET, 1),
  [TYPE.zsetZiplist]: packing(ZIPLIST, 2),
  [TYPE.hashZiplist]: packing(ZIPLIST, 2),
  [TYPE.hashListpack]: packing(LISTPACK, 2),
  [TYPE.zsetListpack]: packing(LISTPACK, 2),
  [TYPE.setListpack]: packing(LISTPACK, 1),
  [TYPE.hashListpackEx]: packing(LISTPACK, 3, 8),
};

/** A stream's node opens with its ID as a string. */
export const NODE_ID_BYTES = 17;

/** The blob of a node, by the node's first field. */
export const NODE_BLOBS: Partial<Record<Field, Packing>> = {
  node: packing(ZIPLIST, 1),
  "container and node": packing(LISTPACK, 1, 1),
  id: packing(LISTPACK, 1, NODE_ID_BYTES),
};

export const layoutsOf = (header: Header): Layout[] => LAYOUTS[dialectOf(header).name];
export const isStream = ({ fields }: Layout): boolean => fields[0] === "id";
export const hasNodes = ({ fields }: Layout): boolean => fields[0] in NODE_BLOBS;

function isTaggedString(pages: Pages, at: number): boolean {
  const tag = pages.byte(at);
  return tag === ARRAY_TAG.string || (tag === ARRAY_TAG.smallString && pages.byte(at + 1) <= MAX_SMALL_STRING);
}

export interface Run extends Range {
  /** The start of its last unit. */
  last: number;
  /** The start of the unit before that one, where `follow` has made the run and it has two. */
  lastButOne?: number;
  units: number;
  score: number;
}

export class Elements implements Units {
  private readonly looks: Look[];
  private readonly hasMembers: boolean;
  private learnt = 0;

  constructor(
    private readonly pages: Pages,
    readonly layout: Layout,
  ) {
    this.hasMembers = layout.fields[0] === "string" && layout.type !== TYPE.list;
    this.looks = layout.fields.map(() => new Look());
  }

  end(at: number): number {
    const start = at;
    for (const field of this.layout.fields) {
      at = this.fieldEnd(field, at);
      if (at < 0 || at > this.pages.size) return NOWHERE;
    }
    // A run of zeros would read as empty elements, so two of those in a row are not believed.
    const { pages } = this;
    return pages.byte(start) === 0 && pages.byte(start + 1) === 0 && pages.byte(at) === 0 ? NOWHERE : at;
  }

  /** A hash by which to find the same unit in another file. Of a stream's node only the ID is hashed, as it stays. */
  fingerprint(at: number): number {
    const end = isStream(this.layout) ? at + NODE_ID_BYTES : Math.min(this.end(at), at + 256);
    let [low, high] = [0, 0];
    for (let i = at; i < end; i++) {
      low = Math.imul(low ^ this.pages.byte(i), 0x01000193) + 1;
      high = Math.imul(high + (low >>> 11), 0x85ebca6b);
    }
    return (high >>> 11) * 2 ** 32 + (low >>> 0);
  }

  private fieldEnd(field: Field, at: number): number {
    const { pages } = this;
    switch (field) {
      case "string":
        return stringEnd(pages, at);
      case "double":
        return at + 8;
      case "score text":
        return at + 1 + (pages.byte(at) < 253 ? pages.byte(at) : 0);
      case "ttl":
        return lengthEnd(pages, at);
      case "expiry":
        return isExpiry(pages, at) ? at + 8 : NOWHERE;
      case "index":
        return isShortestLength(pages, at) ? lengthEnd(pages, at) : NOWHERE;
      case "tagged value":
        if (isTaggedString(pages, at)) return stringEnd(pages, at + 1);
        return pages.byte(at) === ARRAY_TAG.integer || pages.byte(at) === ARRAY_TAG.float ? at + 9 : NOWHERE;
      case "id":
        return pages.byte(at) === 16 ? at + NODE_ID_BYTES : NOWHERE;
      case "node":
        return isBlob(pages, at) ? stringEnd(pages, at) : NOWHERE;
      default:
        if (pages.byte(at) === 1) return stringEnd(pages, at + 1);
        return pages.byte(at) === 2 ? this.fieldEnd("node", at + 1) : NOWHERE;
    }
  }

  score(at: number): number {
    const { fields } = this.layout;
    let score = 0;
    for (let i = 0; i < fields.length; i++) {
      score += this.fieldScore(fields[i], at, this.looks[i]);
      if (i + 1 < fields.length) at = this.fieldEnd(fields[i], at);
    }
    return score;
  }

  /** The score of a string as a member, or as the name of a field. */
  nameScore(stringAt: number): number {
    return this.looks[this.layout.fields.indexOf("string")].score(this.pages, stringAt);
  }

  private fieldScore(field: Field, at: number, look: Look): number {
    const { pages } = this;
    switch (field) {
      case "string":
        return look.score(pages, at);
      case "double": {
        // The exponents of zero, of infinity, and of all from 2^-15 to 2^64.
        const top = pages.byte(at + 7) & 0x7f;
        return top === 0 || top === 0x7f || (top >= 0x3f && top <= 0x43) ? MODEL.PATTERN / 3 : MODEL.ODD;
      }
      case "score text":
        return pages.byte(at) >= 253 || /^[-\d]/.test(String.fromCharCode(pages.byte(at + 1))) ? 0 : 2 * MODEL.ODD;
      case "index":
        return this.indexScore(at);
      case "tagged value":
        if (isTaggedString(pages, at)) return look.score(pages, at + 1);
        if (pages.byte(at) === ARRAY_TAG.float) return this.fieldScore("double", at + 1, look);
        return pages.byte(at + 8) === 0 || pages.byte(at + 8) === 0xff ? MODEL.PATTERN / 3 : 0;
      case "expiry":
        return MODEL.PATTERN;
      case "node":
        return MODEL.PROOF;
      case "container and node":
        return pages.byte(at) === 2 ? MODEL.PROOF : 0;
      default:
        return 0;
    }
  }

  /** An array's indexes ascend. So an index scores by the leading bits that it shares with the next index. */
  private indexScore(at: number): number {
    const { pages } = this;
    const next = this.end(at);
    if (this.end(next) < 0) return 0;
    const [index, step] = [lengthAt(pages, at), lengthAt(pages, next) - lengthAt(pages, at)];
    if (step <= 0) return index > Number.MAX_SAFE_INTEGER ? MODEL.PATTERN : MODEL.UNLIKE;
    return Math.min(MODEL.PATTERN, Math.log2(Math.max(index, 256) / step));
  }

  /** Whether the unit at `at` may follow the one at `before`, as far as the order of an array's indexes tells. */
  ascends(before: number, at: number): boolean {
    const { pages } = this;
    const indexAt = (start: number): Buffer => pages.slice(start, lengthEnd(pages, start));
    // A longer length has a higher first byte, so lengths sort as their bytes do.
    return this.layout !== ARRAY || indexAt(before).compare(indexAt(at)) < 0;
  }

  learn(at: number): void {
    if (this.learnt++ >= MODEL.SAMPLES) return;
    for (const [i, field] of this.layout.fields.entries()) {
      if (field === "string") this.looks[i].learn(this.pages, at);
      else if (field === "tagged value" && isTaggedString(this.pages, at)) this.looks[i].learn(this.pages, at + 1);
      at = this.fieldEnd(field, at);
    }
  }

  /** Follows and learns up to `most` units from `start` to `to`. The run ends where its score is highest. */
  follow(start: number, to: number, most = Infinity): Run {
    const run: Run = { start, end: start, last: start, units: 0, score: 0 };
    let [sum, empty] = [0, 0];
    for (let at = start, before = NOWHERE, units = 1; at < to && units <= most; units++) {
      const end = this.end(at);
      if (end < 0 || end > to || (before >= 0 && !this.ascends(before, at))) break;
      // A string key's type byte reads as an empty member. Members do not repeat, so a second empty one ends the run.
      if (this.pages.byte(at) === 0 && this.hasMembers && ++empty > 1) break;
      const score = this.score(at);
      sum += score;
      if (score < MODEL.ODD || sum < run.score - MODEL.ENOUGH || this.swallows(at, end, run)) break;
      if (score < run.score / run.units / MODEL.WEAKER && this.isSwapped(at)) break;
      this.learn(at);
      if (sum >= run.score || end === to || units === most) {
        run.last = at;
        if (before >= 0) run.lastButOne = before;
        run.end = end;
        run.units = units;
        run.score = sum;
      }
      before = at;
      at = end;
    }
    return run;
  }

  /** After missing bytes a hash can still parse, but with its values where its fields should be. */
  private isSwapped(at: number): boolean {
    if (this.layout.type !== TYPE.hash) return false;
    const sumFrom = (start: number): number =>
      boundaries(this, start, MODEL.FIRST_ELEMENTS)
        .slice(0, -1)
        .reduce((sum, unit) => sum + this.score(unit), 0);
    return sumFrom(stringEnd(this.pages, at)) > Math.max(0, sumFrom(at)) + MODEL.ENOUGH;
  }

  /** Whether a long element covers real ones. A length made of noise can lead exactly to a real element's start. */
  private swallows(at: number, end: number, run: Run): boolean {
    const usual = (run.end - run.start) / run.units;
    if (!(end - at > MODEL.LONGER * usual)) return false;
    const from = Math.max(at + 1, end - Math.ceil(MODEL.MANY_ELEMENTS * usual));
    return bestChainTo(this, from, end).score >= 2 * MODEL.ENOUGH;
  }
}
