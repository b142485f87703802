/** Finds out what a value is: takes its wrappers off, and decodes what they hold. */

import { BASE64_MARKER, toText } from "../../core/bytes/text.js";
import { count } from "../../core/faults/numbers.js";
import { MAX_PREFIX } from "../../core/kernel/layout.js";
import { Allowance } from "./allowance.js";
import { decodeForm, jsonOfForm } from "./forms/forms.js";
import { isText } from "./looks.js";
import { fromBase64, fromUtf16, nextBase64, utf16Order } from "./wrappers/spellings.js";
import {
  formBehindPrefix,
  guessWrapper,
  type Layer,
  MAX_LAYERS,
  nextMarked,
  openMarked,
  reasonOf,
  recognise,
} from "./wrappers/wrappers.js";

export interface Content {
  /** From the outside in, such as `gzip` and `json`. */
  formats: string[];
  /** The format that `bytes` have. `formats` may go on after it, to what one of their strings holds. */
  form: string;
  /** The value after it has been unpacked. */
  bytes: Buffer;
  /** The value as JSON, if its format has more structure than text or bytes. */
  json?: string;
}

export interface OpenedValue {
  /**
   * What `decodeValue` gives as `formats` and `value`: only gzip and zlib are unpacked, and forms that are marked
   * `openedOnly` stay bytes. Programs rely on getting the other wrappers closed, and open those themselves.
   */
  basic: Content;
  /** The value opened as far as it goes, if that is further. */
  opened?: Content;
  /** What could not be shown, and why. */
  note?: string;
  /** `JSON.parse` will not keep the order of some map's keys. */
  reordered: boolean;
}

/** The first bytes of the wrappers that `basic` names. Of these it opens only gzip and zlib, up to four layers deep. */
const BASIC_MAGIC = /^(1f8b08|78(01|5e|9c|da)|28b52ffd|04224d18|ff060000734e|82534e41|fd377a58|425a6839)/;
const MAX_BASIC_LAYERS = 4;

/** The start and end of each string value in valid JSON that is long enough to hold a wrapper. Names are left out. */
function* longStrings(json: string): Generator<[number, number]> {
  for (let start = json.indexOf('"'); start >= 0; ) {
    let end = start + 1;
    while (json[end] !== '"') end += json[end] === "\\" ? 2 : 1;
    let next = ++end;
    while (json[next] <= " ") next++;
    if (end - start >= 14 && json[next] !== ":") yield [start, end];
    start = json.indexOf('"', end);
  }
}

class Opener {
  readonly notes = new Set<string>();
  reordered = false;

  constructor(private readonly allowance: Allowance) {}

  /** `outermost` says that the bytes are the value itself, or came out of layers that `basic` opens too. */
  open(bytes: Buffer, depth: number, outermost = false): { basic: Content; opened?: Content } {
    const marked = openMarked(bytes, 0, this.allowance, true);
    if (marked) return this.openMarked(bytes, marked, depth, outermost);
    const plain: Content = { formats: [], form: isText(bytes) ? "text" : "binary", bytes };
    plain.formats.push(plain.form);
    const form = decodeForm(bytes, this.allowance);
    const shown = typeof form === "object" ? jsonOfForm(form) : form;
    if (typeof form !== "object" || typeof shown !== "object") {
      const opened = this.unwrap(plain, depth);
      if (typeof shown === "string" && !opened) this.notes.add(shown);
      return { basic: plain, opened };
    }
    const decoded = { formats: [form.name], form: form.name, bytes, json: shown.json };
    const instead = form.sure ? undefined : this.guess(bytes, depth);
    if (instead) return { basic: decoded, opened: instead };
    for (const note of form.reader.notes) this.notes.add(note);
    this.reordered ||= Boolean(shown.reordered);
    const opened = form.name === "java" ? this.openStreams(decoded, depth) : this.openStrings(decoded, depth);
    return form.reader.openedOnly ? { basic: plain, opened: opened ?? decoded } : { basic: decoded, opened };
  }

  private openMarked(
    bytes: Buffer,
    layer: Layer,
    depth: number,
    outermost: boolean,
  ): { basic: Content; opened?: Content } {
    const { format, end, fault } = layer;
    const named = BASIC_MAGIC.test(bytes.toString("hex", 0, 6));
    const form = named ? format : isText(bytes) ? "text" : "binary";
    const closed = { formats: [form], form, bytes };
    if (fault || depth >= MAX_LAYERS) {
      const reason = fault ? reasonOf(fault, this.allowance) : "compressed too many times over";
      this.notes.add(`${named && outermost ? "" : `${format} `}not unpacked: ${reason}`);
      return { basic: closed };
    }
    const isBasic = named && /^(gzip|zlib)$/.test(format) && end === bytes.length && depth < MAX_BASIC_LAYERS;
    if (!isBasic) {
      const several = end < bytes.length && nextMarked(bytes, end, this.allowance, false);
      return { basic: closed, opened: several ? this.openStreams(closed, depth) : this.inside(bytes, layer, depth) };
    }
    const { basic, opened } = this.open(layer.bytes, depth + 1, outermost);
    return { basic: within(format, basic), opened: opened && within(format, opened) };
  }

  private fully(bytes: Buffer, depth: number): Content {
    const { basic, opened } = this.open(bytes, depth + 1);
    return opened ?? basic;
  }

  private noteLeftOut(bytes: Buffer, start: number, end: number): void {
    if (start > 0) this.notes.add(`a prefix of ${count(start, "byte")} is not shown`);
    if (bytes.subarray(end).some((byte) => byte !== 0))
      this.notes.add(
        `the last ${count(bytes.length - end, "byte")} ${bytes.length - end > 1 ? "are" : "is"} not shown`,
      );
  }

  private inside(bytes: Buffer, layer: Layer, depth: number): Content | undefined {
    if (layer.fault) {
      this.notes.add(`${layer.format} not unpacked: ${reasonOf(layer.fault, this.allowance)}`);
      return undefined;
    }
    this.noteLeftOut(bytes, layer.isHeader ? 0 : layer.start, layer.end);
    return within(layer.format, this.fully(layer.bytes, depth));
  }

  private guess(bytes: Buffer, depth: number): Content | undefined {
    const layer = depth < MAX_LAYERS && !isText(bytes) ? guessWrapper(bytes, this.allowance).believed : undefined;
    return layer && this.inside(bytes, layer, depth);
  }

  /** Opens text or bytes that start with no wrapper's magic, and are no form. */
  private unwrap(plain: Content, depth: number): Content | undefined {
    const { bytes } = plain;
    if (depth >= MAX_LAYERS) return undefined;
    if (plain.form === "text") return this.openBase64(bytes, depth);
    const order = utf16Order(bytes);
    const wide = order && this.allowance.keep(4 * bytes.length) ? fromUtf16(bytes, order) : undefined;
    if (wide?.sure) {
      this.notes.add("stored as UTF-16");
      return this.fully(wide.text, depth);
    }
    // Wrappers are guessed first. An LZ4 block starts with literal bytes, so it could pass for a form behind a prefix.
    const opened = this.guess(bytes, depth);
    if (opened) return opened;
    const start = formBehindPrefix(bytes, this.allowance);
    if (start === undefined) return this.openStreams(plain, depth);
    this.noteLeftOut(bytes, start, bytes.length);
    return this.fully(bytes.subarray(start), depth);
  }

  private openBase64(bytes: Buffer, depth: number): Content | undefined {
    const { allowance } = this;
    const run = nextBase64(bytes, 0);
    if (run?.start !== 0 || bytes.length - run.end > 2 || /\S/.test(bytes.toString("latin1", run.end)))
      return undefined;
    if (allowance.exhausted || !allowance.keep(2 * bytes.length)) {
      this.notes.add("may be base64, but is too large to decode");
      return undefined;
    }
    const decoded = fromBase64(bytes, 0, run.end);
    if (recognise(decoded, allowance)) return within("base64", this.fully(decoded, depth));
    // A random token is valid base64 too. So the decoded bytes, and any notes on them, count only if they open further.
    const trial = new Opener(allowance);
    const { basic, opened } = trial.open(decoded, depth + 1);
    if (!opened && basic.formats.length === 1) return undefined;
    for (const note of trial.notes) this.notes.add(note);
    this.reordered ||= trial.reordered;
    return within("base64", opened ?? basic);
  }

  /** The JSON that stands in for something that was opened inside a value. */
  private embedded({ formats, bytes, json }: Content): string | undefined {
    this.allowance.memory -= 3 * (json?.length ?? 6 * bytes.length);
    if (this.allowance.memory >= 0)
      return `{"$formats":${JSON.stringify(formats)},"$value":${json ?? JSON.stringify(toText(bytes))}}`;
    this.notes.add(`holds ${formats[0]} that is too large to show`);
    return undefined;
  }

  /** Opens the strings of decoded data that are wrapped, or are binary and serialised again. */
  private openStrings(outer: Content, depth: number): Content | undefined {
    const json = outer.json as string;
    const parts: string[] = [];
    let first: Content | undefined;
    let done = 0;
    for (const [start, end] of depth < MAX_LAYERS ? longStrings(json) : []) {
      const isBytes = outer.form !== "json" && json.startsWith(BASE64_MARKER, start + 1);
      const literal = json.slice(start, end);
      if (!isBytes && !/\\u00|^"[\w+/\\=-]+"$/.test(literal)) continue;
      const text: string = JSON.parse(literal);
      const bytes = isBytes ? Buffer.from(text.slice(BASE64_MARKER.length), "base64") : Buffer.from(text);
      const inner = this.openString(bytes, depth);
      const replacement = inner && this.embedded(inner);
      if (!replacement) continue;
      first ??= inner;
      parts.push(json.slice(done, start), replacement);
      done = end;
    }
    return (
      first && { ...outer, formats: [...outer.formats, ...first.formats], json: parts.join("") + json.slice(done) }
    );
  }

  private openString(bytes: Buffer, depth: number): Content | undefined {
    if (isText(bytes)) return this.openBase64(bytes, depth);
    const { basic, opened } = this.open(bytes, depth + 1);
    const isMore = basic.formats.length > 1 || (basic.json !== undefined && recognise(bytes, this.allowance));
    return opened ?? (isMore ? basic : undefined);
  }

  /** Opens the streams with magic bytes that lie in Java's form, or in binary data of no known form. */
  private openStreams(outer: Content, depth: number): Content | undefined {
    const { allowance } = this;
    const { bytes } = outer;
    const items: string[] = [];
    let first: Content | undefined;
    for (let at = 0, layer: Layer | undefined; depth < MAX_LAYERS; at = Math.max(layer.end, layer.start + 1)) {
      layer = nextMarked(bytes, at, allowance, false);
      if (!layer) break;
      const isOnly = at === 0 && outer.json === undefined && layer.start <= MAX_PREFIX && layer.end + 2 >= bytes.length;
      if (layer.fault || isOnly) {
        const inner = this.inside(bytes, layer, depth);
        if (inner) return inner;
        continue;
      }
      // A stream with nothing recognisable in it is left alone. It may be the pixels of a PNG, for instance.
      if (layer.start > 0 && !recognise(layer.bytes, allowance)) continue;
      const inner = within(layer.format, this.fully(layer.bytes, depth));
      const item = this.embedded(inner);
      if (!item) break;
      first ??= inner;
      items.push(item);
    }
    if (!first) return undefined;
    if (outer.json === undefined) this.notes.add("only the compressed parts are shown");
    const names = outer.json?.slice(1, -1);
    const formats = [outer.json === undefined ? "binary" : outer.form, ...first.formats];
    return { formats, form: "json", bytes, json: `[${names ? `${names},` : ""}${items.join(",")}]` };
  }
}

const within = (format: string, content: Content): Content => ({ ...content, formats: [format, ...content.formats] });

export function openValue(value: Buffer, maxUnpacked: number): OpenedValue {
  const allowance = new Allowance(value.length, maxUnpacked);
  const opener = new Opener(allowance);
  const { basic, opened } = opener.open(value, 0, true);
  if (allowance.exhausted) opener.notes.add("it has too many parts to open them all");
  const note = [...opener.notes].slice(0, 8).join("; ") || undefined;
  return { basic, opened, note, reordered: opener.reordered };
}
