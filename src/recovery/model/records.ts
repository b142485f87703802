/** The units of a file: keys with their attributes, and the small records between them. */

import type { Header } from "../../core/model/header.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { FIRST_VERSION_WITH_CHECKSUM, OPCODE, TYPE } from "../../formats/rdb/codes.js";
import { RDB_ENC_LZF } from "../../formats/rdb/cursor.js";
import { type DialectRow, dialectOf } from "../../formats/rdb/dialects.js";
import { isDragonflyPadding, startsWithCommand } from "../../formats/rdb/identify.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { firstVersionWith } from "../../formats/rdb/releases.js";
import { trailerAt } from "../read-at.js";
import {
  ARRAY,
  BLOB_VALUES,
  Elements,
  EXPIRING_FIELDS,
  hasNodes,
  isStream,
  type Layout,
  layoutsOf,
} from "./elements.js";
import { Frequencies, Look } from "./look.js";
import { MODEL } from "./model.js";
import { opensModuleItems } from "./module-items.js";
import { LARGEST_CHUNK_BYTES, type Pages } from "./pages.js";
import { BROKEN, type Units } from "./runs.js";
import { isBlob, isTime, lengthAt, lengthEnd, NOWHERE, opensAsBlob, opensAsText, stringEnd } from "./skim.js";

const { ODD, PATTERN, PROOF } = MODEL;
/** Enough bytes to hold a command's count of arguments and the length of its name. */
const COMMAND_HEAD = 24;
const LONGEST_TRIED_STRING_BYTES = 1 << 24;
/** The chance, in any dump, that a record or an attribute opens with each byte. */
const OPENERS = Float64Array.from({ length: 256 }, (_, byte) =>
  byte === TYPE.string || byte === OPCODE.expireTimeMs ? 0.2 : byte <= TYPE.hashListpackEx ? 0.024 : 0.001,
);

/** A key's record up to its value. */
export interface Head {
  type: number;
  nameAt: number;
  valueAt: number;
  /** The score of its attributes and type. */
  opening: number;
}

/** The head of a big key: its layout, and where its count and its units start. */
export interface Body extends Head {
  start: number;
  layout: Layout;
  countAt: number;
  unitsAt: number;
  declared: number;
}

export class Records implements Units {
  /** Whether the file's selectors have counts after them. */
  hasCounts = false;
  /**
   * Set while the search may be inside a Redis 7.4 hash with field expiry. A field that does not expire has exactly the
   * bytes of a string key, so only its name tells the two apart.
   */
  fields: Elements | undefined;
  /** An end marker before this offset is not believed. */
  private footerFrom = 0;
  readonly layouts: (Layout | undefined)[] = [];
  private readonly rows: (DialectRow | undefined)[];
  private readonly openers = new Frequencies(OPENERS);
  private readonly names = new Look();
  private readonly anyName = new Look();
  private readonly strings = new Look();
  /** A scorer for each layout, which has learnt nothing. */
  private readonly anyElements: Elements[] = [];
  private readonly reader: RdbReader;
  private barred = { start: NOWHERE, nameAt: NOWHERE };

  constructor(
    readonly pages: Pages,
    private readonly state: Pick<ReaderState, "header" | "templates">,
  ) {
    this.rows = dialectOf(state.header).rows;
    for (const layout of layoutsOf(state.header)) {
      this.layouts[layout.type] = layout;
      this.anyElements[layout.type] = new Elements(pages, layout);
    }
    this.reader = new RdbReader(new HeadsOnly(), { size: pages.size, recordsOnly: true, onFlaw() {} });
  }

  get header(): Header {
    return this.state.header;
  }

  /** Whether the file may hold this type. Some producers state too old a version, so a type seen before counts too. */
  admits(type: number): boolean {
    const { header } = this;
    if (type === TYPE.hashZipmap) return header.version < FIRST_VERSION_WITH_CHECKSUM;
    return this.hasSeen(type) || firstVersionWith(type, header.format) <= Math.max(9, header.version);
  }

  hasSeen(type: number): boolean {
    return this.openers.has(type);
  }

  /** Rules out the record at `failed` for a search, which may start inside the key at `broken`. */
  beginSearch(failed: number, broken: number, footerFrom: number): void {
    this.barred = { start: failed, nameAt: this.head(failed)?.nameAt ?? NOWHERE };
    this.fields = this.fieldsOf(broken);
    this.footerFrom = footerFrom;
  }

  endSearch(): void {
    this.beginSearch(NOWHERE, NOWHERE, 0);
  }

  /** A quick first test, which most bytes of noise fail. */
  mayOpen(byte: number): boolean {
    return this.rows[byte] !== undefined || byte >= OPCODE.aux;
  }

  head(at: number, learning = false): Head | undefined {
    const { pages, openers } = this;
    for (let odds = 1, seen = 0; seen < 4; seen++) {
      const byte = pages.byte(at);
      const role = this.rows[byte]?.role;
      if (role === undefined || role === "record") break;
      if (learning) openers.add(byte);
      odds *= 256 * openers.chance(byte);
      if (role === "value") {
        const valueAt = stringEnd(pages, at + 1);
        // Zeros would read as keys with an empty name. A real database has at most one such key.
        if (valueAt < 0 || valueAt > pages.size || pages.byte(at + 1) === 0 || !this.admits(byte)) break;
        if (seen === 0 && opensModuleItems(pages, at)) break;
        return { type: byte, nameAt: at + 1, valueAt, opening: Math.log2(odds) };
      }
      if (byte === OPCODE.expireTimeMs && isTime(pages, at + 1)) odds *= 2 ** PATTERN;
      // A server writes LRU or LFU data for all keys or for none. So an attribute not seen before is probably noise.
      else if (!openers.has(byte) || byte === OPCODE.expireTimeMs) odds *= 2 ** ODD;
      if (byte === OPCODE.expireTimeMs || byte === OPCODE.expireTime) at += byte === OPCODE.expireTime ? 5 : 9;
      else at = byte === OPCODE.freq ? at + 2 : lengthEnd(pages, at + 1);
    }
    return undefined;
  }

  body(start: number, head = this.head(start)): Body | undefined {
    const layout = head && this.layouts[head.type];
    if (!layout) return undefined;
    const { type, nameAt, valueAt, opening } = head;
    const countAt = layout === EXPIRING_FIELDS ? valueAt + 8 : valueAt;
    const { pages } = this;
    const [countEnd, declared] = [lengthEnd(pages, countAt), lengthAt(pages, countAt)];
    // An array has a flag there, and after a flag of 1 its insert index.
    const afterFlag = (): number => [countEnd + 1, lengthEnd(pages, countEnd + 1)][pages.byte(countEnd)] ?? NOWHERE;
    const unitsAt = layout === ARRAY ? afterFlag() : countEnd;
    return unitsAt < 0 ? undefined : { type, nameAt, valueAt, opening, start, layout, countAt, unitsAt, declared };
  }

  /** Learns from the record at `at`, which the caller takes to be sound. */
  learn(at: number): void {
    const head = this.head(at, true);
    if (!head) return;
    this.names.learn(this.pages, head.nameAt);
    if (head.type === TYPE.string && stringEnd(this.pages, head.valueAt) >= 0)
      this.strings.learn(this.pages, head.valueAt);
  }

  end(at: number): number {
    const { pages } = this;
    const head = this.head(at);
    if (at === this.barred.start || head?.nameAt === this.barred.nameAt) return NOWHERE;
    if (!head) return this.otherScore(at) > 0 ? this.otherEnd(at) : NOWHERE;
    const { type, valueAt } = head;
    if (this.fields && head.nameAt === at + 1 && this.isField(this.fields, head)) return NOWHERE;
    if (this.layouts[type]) return this.bodyEnd(this.body(at, head));
    if (type === TYPE.string || type === TYPE.hashZipmap) {
      const end = stringEnd(pages, valueAt);
      return end > pages.size ? BROKEN : end;
    }
    const packing = BLOB_VALUES[type];
    if (!packing)
      return this.score(at) >= MODEL.VOUCHES || this.headScore(head) >= MODEL.NAMED ? this.readerEnd(at) : NOWHERE;
    const blobAt = valueAt + packing.lead;
    return isBlob(pages, blobAt) ? stringEnd(pages, blobAt) : opensAsBlob(pages, blobAt) ? BROKEN : NOWHERE;
  }

  isField(fields: Elements, head: Head): boolean {
    return fields.nameScore(head.nameAt) > Math.max(this.nameScore(head), MODEL.NAMED) + MODEL.LEAD;
  }

  /** What the fields of the key at `start` look like, if the key is a Redis 7.4 hash with field expiry. */
  private fieldsOf(start: number): Elements | undefined {
    const body = this.body(start);
    if (body?.layout !== EXPIRING_FIELDS) return undefined;
    const fields = new Elements(this.pages, body.layout);
    return fields.follow(body.unitsAt, this.pages.size, Math.min(body.declared, MODEL.SAMPLES)).units > 0
      ? fields
      : undefined;
  }

  private bodyEnd(body: Body | undefined): number {
    if (!body) return NOWHERE;
    const { start, layout, declared } = body;
    const isNamed = (): boolean => this.headScore(body) >= MODEL.NAMED;
    if (declared === 0) return isStream(layout) && isNamed() ? this.readerEnd(start) : NOWHERE;
    const fits = this.bodyScore(body) > 0;
    // Walking a big key is slow. So skip it if neither the first elements nor the name suggest that the head is real.
    if (!fits && (hasNodes(layout) || declared > MODEL.FIRST_ELEMENTS) && !isNamed()) return NOWHERE;
    if (isStream(layout)) return this.readerEnd(start);
    let at = body.unitsAt;
    for (let left = declared; left > 0 && at >= 0; left--) at = this.anyElements[layout.type].end(at);
    return at >= 0 ? at : fits || isNamed() ? BROKEN : NOWHERE;
  }

  /** Where the record at `start` ends, for the rarer kinds that only the reader can step over. */
  private readerEnd(start: number): number {
    const { reader, pages, state } = this;
    reader.resume({ offset: start, db: 0, header: state.header, templates: new Map(state.templates) });
    reader.pauseAt = start + 1;
    for (let at = start, size = 256; at < pages.size; at += size, size = Math.min(4 * size, LARGEST_CHUNK_BYTES)) {
      reader.push(pages.slice(at, at + size));
      const result = reader.tryRead();
      if (reader.boundary > start) return reader.boundary;
      if (typeof result !== "boolean" || reader.cursor.wanted > at + LONGEST_TRIED_STRING_BYTES) break;
    }
    return BROKEN;
  }

  score(at: number): number {
    const head = this.head(at);
    return head ? this.headScore(head) + this.valueScore(head) : this.otherScore(at);
  }

  headScore(head: Head): number {
    return head.opening + this.nameScore(head);
  }

  nameScore({ nameAt }: Head): number {
    // A big key's name is often unlike the other names, so a name may also score as a new kind.
    return Math.max(
      this.names.score(this.pages, nameAt),
      this.anyName.score(this.pages, nameAt) + Math.log2(MODEL.NOVELTY),
    );
  }

  valueScore(head: Head): number {
    const { type, valueAt } = head;
    const { pages } = this;
    if (type === TYPE.string) return stringEnd(pages, valueAt) < 0 ? ODD : this.strings.score(pages, valueAt);
    if (type === TYPE.module2) {
      if (pages.byte(valueAt) !== 0x81) return 2 * ODD;
      // Any wide number among a module's items also reads as an ID with items after it. So the name must fit too.
      return this.nameScore(head) >= MODEL.UNLIKE && opensModuleItems(pages, lengthEnd(pages, valueAt))
        ? PROOF
        : PATTERN;
    }
    const packing = BLOB_VALUES[type];
    if (packing) {
      const blobAt = valueAt + packing.lead;
      return isBlob(pages, blobAt) ? PROOF : opensAsBlob(pages, blobAt) ? PATTERN : ODD;
    }
    const body = this.body(NOWHERE, head);
    return body ? this.bodyScore(body) : this.layouts[type] ? ODD : 0;
  }

  private bodyScore({ layout, valueAt, unitsAt, declared: count }: Body): number {
    let at = unitsAt;
    const { pages } = this;
    const elements = this.anyElements[layout.type];
    if (hasNodes(layout)) return count === 0 ? 0 : elements.end(at) >= 0 ? elements.score(at) : ODD;
    let sum = layout.fields[0] === "ttl" ? (isTime(pages, valueAt) ? PATTERN : 2 * ODD) : 0;
    for (let left = Math.min(count, MODEL.FIRST_ELEMENTS); left > 0; left--) {
      const end = elements.end(at);
      const score = end < 0 ? -Infinity : elements.score(at);
      if (score < MODEL.UNLIKE) return ODD;
      sum += score;
      at = end;
    }
    // Binary elements score little at first. They gain a score only by being like one another.
    if (sum < MODEL.MOST_FROM_ELEMENTS && count > MODEL.MANY_ELEMENTS)
      sum += new Elements(pages, layout).follow(unitsAt, pages.size, MODEL.MANY_ELEMENTS).score;
    return Math.min(sum, MODEL.MOST_FROM_ELEMENTS);
  }

  private otherScore(at: number): number {
    const { pages } = this;
    const next = lengthEnd(pages, at + 1);
    switch (pages.byte(at)) {
      case OPCODE.eof:
        return at >= this.footerFrom && this.isFooter(at) ? PROOF : ODD;
      case OPCODE.selectDb:
        if (next < 0 || next > at + 3) return ODD;
        if (pages.byte(next) === OPCODE.resizeDb) return PATTERN;
        return !this.hasCounts && pages.byte(at + 1) < 16 ? 1 : ODD;
      case OPCODE.resizeDb:
        return pages.byte(at - 2) === OPCODE.selectDb || pages.byte(at - 3) === OPCODE.selectDb ? PATTERN : ODD;
      case OPCODE.slotInfo:
        return next > 0 && next <= at + 3 ? 1 : ODD;
      case OPCODE.aux:
        return next > 0 && next === at + 2 && pages.byte(at + 1) > 2 && this.isLabel(at + 1) ? PATTERN : ODD;
      case OPCODE.function2: {
        const code = pages.byte(at + 1) === RDB_ENC_LZF ? lengthEnd(pages, lengthEnd(pages, at + 2)) + 1 : next;
        return pages.byte(code) === 0x23 && /^#![a-z]{3}/i.test(pages.slice(code, code + 5).toString()) ? PROOF : ODD;
      }
      case OPCODE.moduleAux:
        return pages.byte(at + 1) === 0x81 && pages.byte(at + 10) === 2 ? PATTERN : ODD;
      default:
        return ODD;
    }
  }

  private isLabel(at: number): boolean {
    return opensAsText(this.pages, at + 1, stringEnd(this.pages, at));
  }

  private isFooter(at: number): boolean {
    const { pages } = this;
    const end = at + (this.header.version < FIRST_VERSION_WITH_CHECKSUM ? 1 : 9);
    // Stricter than `trailerAt` alone, which would take a wiped end for padding, any `#` for an AOF's annotation, and a
    // `*` with digits for a command. Noise has all of those.
    if (pages.byte(end) === 0x2a && end + COMMAND_HEAD < pages.size)
      return startsWithCommand(pages.slice(end, end + COMMAND_HEAD).toString("latin1"));
    const opensTrailer =
      end === pages.size ||
      end + 40 === pages.size ||
      pages.byte(end) === 0x2a ||
      isDragonflyPadding(this.header, end, pages.size);
    return opensTrailer && trailerAt(pages.data, end, this.header) !== "unknown";
  }

  private otherEnd(at: number): number {
    return this.pages.byte(at) === OPCODE.eof ? BROKEN : this.readerEnd(at);
  }
}
