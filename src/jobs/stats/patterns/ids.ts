/**
 * Finds the parts of a name that are ids by their form alone: numbers, hex, UUIDs, addresses, dates, web tokens and
 * binary data. The name's shape has `SLOT` in the place of each, and one character for each other byte:
 *
 *   rl:10.0.0.7:2026-01-31   ->   rl:␁:␁
 */
import { platform } from "../../../core/platform.js";

export const SLOT = "\x01";
/** Only this many bytes of a name are examined. The rest of a longer name is one slot. */
export const MAX_NAME = 512;

const [DIGIT, HEX, LETTER, HIGH, CONTROL] = [1, 2, 4, 8, 16];
/** A separator has no class. */
const CLASSES = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (byte >= 0x80) return HIGH;
  if (byte < 0x20 || byte === 0x7f) return CONTROL;
  return /\d/.test(character) ? DIGIT : /[a-f]/i.test(character) ? HEX : /[a-z]/i.test(character) ? LETTER : 0;
});
const [PLUS, DASH, DOT, SLASH, COLON, AT] = [..."+-./:@"].map((character) => character.charCodeAt(0));

const GROUP = "[0-9a-f]{1,4}(?![0-9a-z])";
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/iy;
const TIME = "(?:[T _]\\d\\d(?::\\d\\d){0,2}(?:\\.\\d+)?(?:Z|[+-]\\d\\d:\\d\\d)?)?(?![0-9a-z])";
/** Dates, IPv6 and MAC addresses, which all start with a short run of hex digits. */
const GROUPED = new RegExp(
  [
    `(?:(?:19|20)\\d\\d([-/])(?:[01]\\d(?:\\1[0-3]\\d)?|W\\d\\d)|[0-3]\\d([-/])[0-3]\\d\\2(?:19|20)\\d\\d)${TIME}`,
    `(?:[23][0-9a-f]{3}|f[cde][0-9a-f]{2})(?:(?::${GROUP}){7}|(?::${GROUP}){0,6}::(?:${GROUP}(?::${GROUP}){0,5})?(?![0-9a-z]))`,
    "(?=.{0,16}[a-f])[0-9a-f]{2}([:-])(?:[0-9a-f]{2}\\3){4}[0-9a-f]{2}(?![0-9a-z])",
  ].join("|"),
  "iy",
);
const SHORT_IPV6 = /::(?:ffff:\d+(?:\.\d+){3}|1(?![0-9a-z]))/iy;
const DOTTED = /-?\d+(?:\.\d+)*(?![0-9a-z])/iy;
const WEB_TOKEN = /eyJ[\w-]+\.[\w-]+\.[\w-]*/y;
const DOMAIN = /@[a-z0-9-]+(?:\.[a-z0-9-]+)*\.[a-z]{2,}/iy;
/** Java's serialised form of a string: its magic, and a length that may happen to be printable. */
const JAVA_STRING = /^\xac\xed\0\cEt../s;
const PLAIN_PREFIX = /^.*(?:[a-z\x80-\xff]{2}|[A-Z]{3}|\d\d|:\d)[:|]|^.*[a-z]{3}[/_.#-]|^\w+:/s;

/** A run of hex is an id from this many characters on. If it has no digit it may be a word, and needs more. */
const [MIN_HEX_LENGTH, MIN_HEX_LETTERS] = [8, 16];
const MAX_WORD_NUMBERS = 2;

export class IdFinder {
  private readonly recent: string[] = Array.from({ length: 256 }, () => "");
  /** Where each slot of the last name starts and ends. */
  readonly spans = new Int32Array(2 * MAX_NAME + 4);
  slots = 0;
  /** The index of the slot that holds binary data, or -1. */
  binary = -1;
  /** Whether other digits in a slot could change the last name's shape: it is binary, or was tried as a date or the like. */
  dependsOnDigits = false;
  private readonly shape = Buffer.allocUnsafe(MAX_NAME + 2);
  private size = 0;
  private bytes: Buffer = this.shape;
  private end = 0;
  private text: string | undefined;

  shapeOf(bytes: Buffer, length: number): string {
    let end = Math.min(length, MAX_NAME);
    while (end < length && end > MAX_NAME - 4 && (bytes[end] & 0xc0) === 0x80) end--;
    this.bytes = bytes;
    this.end = end;
    this.text = undefined;
    this.dependsOnDigits = false;
    this.binary = -1;
    this.size = this.slots = 0;
    const classes = this.scan(0, end);
    if (classes & CONTROL || (classes & HIGH && !platform.isUtf8(bytes.subarray(0, end)))) this.scanBinary();
    if (end < length) this.slot(end, length);
    return this.shapeText();
  }

  /** The shape as a string. Most shapes have occurred recently, and finding that string is cheaper than making one. */
  private shapeText(): string {
    const { shape, size, recent } = this;
    let hash = size;
    for (let i = 0; i < size; i++) hash = (Math.imul(hash, 31) + shape[i]) | 0;
    const slot = hash & (recent.length - 1);
    const text = recent[slot];
    let same = text.length === size;
    for (let i = 0; same && i < size; i++) same = text.charCodeAt(i) === shape[i];
    if (!same) recent[slot] = shape.toString("latin1", 0, size);
    return recent[slot];
  }

  private slot(start: number, end: number): number {
    this.spans[2 * this.slots] = start;
    this.spans[2 * this.slots++ + 1] = end;
    this.shape[this.size++] = 1;
    return end;
  }

  /** If `form` matches at `at`, where the match ends; otherwise 0. */
  private match(form: RegExp, at: number): number {
    this.text ??= this.bytes.toString("latin1", 0, this.end);
    this.dependsOnDigits ||= form === GROUPED || form === SHORT_IPV6;
    form.lastIndex = at;
    return form.test(this.text) ? form.lastIndex : 0;
  }

  /** Adds a range of the name to the shape, and returns the classes of its bytes. */
  private scan(at: number, end: number): number {
    const { bytes, shape } = this;
    let met = 0;
    // Where an e-mail address would begin, if an @ were to come.
    let [mailStart, mailSize, mailSlots] = [at, this.size, this.slots];
    while (at < end) {
      const byte = bytes[at];
      if (CLASSES[byte] === 0) {
        const mail = byte === AT && at > mailStart ? this.match(DOMAIN, at) : 0;
        const signed = mail === 0 && (at === 0 || CLASSES[bytes[at - 1]] === 0) ? this.afterSeparator(at) : 0;
        if (mail > 0) [this.size, this.slots] = [mailSize, mailSlots];
        if (mail > 0 || signed > 0) at = mail > 0 ? this.slot(mailStart, mail) : this.slot(at, signed);
        else shape[this.size++] = bytes[at++];
        if (byte !== DOT && byte !== PLUS) {
          mailStart = at;
          mailSize = this.size;
          mailSlots = this.slots;
        }
        continue;
      }
      let stop = at;
      let classes = 0;
      let numbers = 0;
      for (let last = 0; stop < end && CLASSES[bytes[stop]] !== 0; stop++) {
        const each = CLASSES[bytes[stop]];
        // Scripts without spaces put an id right after their words.
        if (last !== 0 && (each === HIGH) !== (last === HIGH)) break;
        if (each === DIGIT && last !== DIGIT) numbers++;
        classes |= each;
        last = each;
      }
      met |= classes;
      at = this.word(at, stop, stop < end ? bytes[stop] : 0, classes, numbers);
    }
    return met;
  }

  /** Where an id ends that itself starts with a separator, such as `-12` or `::1`; 0 if there is none at `at`. */
  private afterSeparator(at: number): number {
    const { bytes } = this;
    if (bytes[at] === DASH) return CLASSES[bytes[at + 1]] === DIGIT ? this.match(DOTTED, at) : 0;
    return bytes[at] === COLON && bytes[at + 1] === COLON ? this.match(SHORT_IPV6, at) : 0;
  }

  /** Adds a word to the shape, or an id that starts in the word and may reach past it. Returns where that ends. */
  private word(start: number, stop: number, next: number, classes: number, numbers: number): number {
    const { bytes } = this;
    const length = stop - start;
    const hex = (classes & ~(DIGIT | HEX)) === 0;
    if (next === DASH && length >= 8 && bytes[stop + 5] === DASH && this.match(UUID, stop - 8)) {
      this.copy(start, stop - 8, true);
      return this.slot(stop - 8, stop + 28);
    }
    let whole = 0;
    if (next === DOT) {
      if (classes === DIGIT) whole = this.match(DOTTED, start);
      else if (bytes[start + 2] === 0x4a) whole = this.match(WEB_TOKEN, start);
    } else if (hex && (length === 2 || length === 4) && (next === COLON || next === DASH || next === SLASH)) {
      whole = this.match(GROUPED, start);
    }
    if (whole > 0) return this.slot(start, whole);
    if (classes === DIGIT || (hex && length >= (classes & DIGIT ? MIN_HEX_LENGTH : MIN_HEX_LETTERS)))
      return this.slot(start, stop);
    // Numbers in a word become slots, except in a token, where they are many, and in a version such as `v2`.
    const keepsDigits = numbers > MAX_WORD_NUMBERS || (numbers > 0 && length === 2 && (bytes[start] | 0x20) === 0x76);
    this.copy(start, stop, numbers > 0 && !keepsDigits);
    return stop;
  }

  private copy(at: number, end: number, findsNumbers: boolean): void {
    const { bytes, shape } = this;
    while (at < end) {
      let stop = at;
      while (findsNumbers && stop < end && CLASSES[bytes[stop]] === DIGIT) stop++;
      if (stop > at) at = this.slot(at, stop);
      else shape[this.size++] = bytes[at++];
    }
  }

  /** Binary data has printable bytes too, so only text that is plainly a prefix or a suffix is kept around it. */
  private scanBinary(): void {
    this.dependsOnDigits = true;
    const text = this.bytes.toString("latin1", 0, this.end);
    const java = JAVA_STRING.exec(text)?.[0].length;
    const prefix = /^(?:[ -~]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2})*/.exec(text)?.[0] ?? "";
    const start = java ? 0 : (PLAIN_PREFIX.exec(prefix)?.[0].length ?? 0);
    let tail = text.length;
    while (tail > (java ?? start) && /[ -~]/.test(text[tail - 1])) tail--;
    const suffix = tail === java ? 0 : text.slice(tail).search(/(?:^|[:|/_.#-])[a-z]{4}|:[a-z]{3}/);
    const stop = suffix < 0 ? text.length : tail + suffix;
    this.size = this.slots = 0;
    this.text = text.slice(0, start);
    this.scan(0, start);
    this.text = text;
    this.binary = this.slots;
    this.scan(this.slot(start, stop), text.length);
  }
}
