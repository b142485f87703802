/**
 * Searches one value, and all that it holds. Whatever might hide a match is either opened, or given as the reason why
 * the value was not searched in full.
 *
 * `get` must choose one reading of a value. A search also tries doubtful readings, such as a word that may be base64.
 * Those mostly give random bytes, so a match in a doubtful reading counts only if it is too long to be chance.
 */

import { MAY_BE_BASE64, MAY_BE_BINARY, MAY_BE_DIGITS, MAY_HAVE_ESCAPES, MAY_MATCH } from "../../core/kernel/layout.js";
import { Allowance } from "../../formats/values/allowance.js";
import { fromDigits, nextDigits } from "../../formats/values/digits.js";
import { byteStringsOf } from "../../formats/values/forms/byte-strings.js";
import { type Decoded, decodeForm } from "../../formats/values/forms/forms.js";
import { isOldPickle } from "../../formats/values/forms/pickle.js";
import { stringsOf } from "../../formats/values/forms/plain-data.js";
import { isText, looksRandom } from "../../formats/values/looks.js";
import {
  hasEscapes,
  hasPercentEscapes,
  undoEscapes,
  undoPercentEscapes,
} from "../../formats/values/wrappers/escapes.js";
import {
  fromBase64,
  fromLatin1Bytes,
  fromUtf16,
  holdsLatin1Bytes,
  holdsUtf16,
  nextBase64,
  SHORTEST_BASE64,
  utf16Order,
  withoutEndMarks,
} from "../../formats/values/wrappers/spellings.js";
import {
  formBehindPrefix,
  guessWrapper,
  type Layer,
  MAX_LAYERS,
  nextMarked,
  openMarked,
  reasonOf,
  recognise,
} from "../../formats/values/wrappers/wrappers.js";
import type { Excerpt } from "./matcher.js";
import { LONGEST_ID, type Screen } from "./screen.js";

export type Result = { found: Excerpt; inside: string[] } | { reason: string; passedLimit: boolean } | undefined;

export const RANDOM = "of no known form";
const TOO_MANY = "with too many layers or parts";

const SHORTEST_SURE_MATCH = 6;
/** Random bytes in base64 or digits are taken for a token, up to this size. */
const LONGEST_TOKEN = 64;
/** JSON in a string of JSON has its escapes escaped. */
const MAX_ESCAPE_ROUNDS = 6;
const LONGEST_LABEL = 32;
/** About the most that a form writes around one string. */
const LONGEST_FRAME = 64;
const DOT = 0x2e;

/** Where some bytes lie in the value. */
interface Place {
  inside: string[];
  /** Counts the serialised objects around the bytes too. */
  depth: number;
  doubtful: boolean;
  /** Random bytes up to this size are taken for an ID here. Longer ones are counted as compressed or encrypted. */
  longestId: number;
}

const OUTERMOST: Place = { inside: [], depth: 0, doubtful: false, longestId: LONGEST_ID };

function within(
  { inside, depth }: Place,
  format: string | undefined,
  doubtful: boolean,
  longestId = LONGEST_ID,
): Place {
  return { inside: format ? [...inside, format] : inside, depth: depth + 1, doubtful, longestId };
}

/** Each method returns whether it found a match. */
class ValueSearch {
  result: Result;

  constructor(
    private readonly screen: Screen,
    private readonly allowance: Allowance,
  ) {}

  giveUp(reason: string, passedLimit = false): false {
    this.result ??= { reason, passedLimit };
    return false;
  }

  private hasRoom(format: string, size: number): boolean {
    return this.allowance.keep(size) || this.giveUp(`${format}, ${reasonOf("too large", this.allowance)}`, true);
  }

  /** In a doubtful reading, a short match counts only if `evidence` is recognisable. */
  private match(bytes: Buffer, { inside, doubtful }: Place, evidence = bytes): boolean {
    const found = this.screen.matcher.find(bytes, 0, bytes.length);
    if (!found) return false;
    if (doubtful && Buffer.byteLength(found.match) < SHORTEST_SURE_MATCH && !recognise(evidence, this.allowance))
      return false;
    this.result = { found, inside };
    return true;
  }

  search(bytes: Buffer, place: Place): boolean {
    if (place.depth > 2 * MAX_LAYERS || this.allowance.exhausted)
      return this.match(bytes, place) || this.giveUp(TOO_MANY);
    const layer = openMarked(bytes, 0, this.allowance, !place.doubtful);
    if (layer?.end === bytes.length) return this.searchLayer(layer, place) || this.match(bytes, place);
    const marks = this.screen.marksOf(bytes);
    if (layer) return this.searchParts(bytes, layer, place, marks);
    if (marks & MAY_BE_BINARY && !isText(bytes)) return this.searchBinary(bytes, place, marks);
    if (marks & MAY_MATCH && this.match(bytes, place)) return true;
    // A pickle of protocol 0 is text with escapes of its own.
    const form = marks & MAY_HAVE_ESCAPES && bytes[bytes.length - 1] === DOT ? this.decode(bytes) : undefined;
    return form ? this.searchStrings(form, place) : this.searchSpellings(bytes, place, marks, true);
  }

  private searchLayer({ format, bytes, fault }: Layer, place: Place, guessed = false): boolean {
    // The output of a damaged stream may be random bytes, like that of a wrong guess.
    const doubtful = guessed || fault === "damaged";
    if (fault) this.giveUp(`${format}, ${reasonOf(fault, this.allowance)}`, fault === "too large");
    return this.search(bytes, within(place, format, doubtful, doubtful ? Number.POSITIVE_INFINITY : LONGEST_ID));
  }

  private decode(bytes: Buffer): Decoded | undefined {
    const form = decodeForm(bytes, this.allowance);
    // Other forms store a string as its own bytes, where it is found without decoding.
    if (typeof form === "string" && isOldPickle(bytes)) this.giveUp("pickle, not decoded");
    return typeof form === "object" ? form : undefined;
  }

  private searchStrings({ data, sure }: Decoded, place: Place): boolean {
    const inner = sure ? within(place, undefined, false) : within(place, undefined, place.doubtful, place.longestId);
    for (const string of stringsOf(data))
      if (this.search(typeof string === "string" ? Buffer.from(string) : string, inner)) return true;
    return false;
  }

  private searchBinary(bytes: Buffer, place: Place, marks: number): boolean {
    const isNoise = this.screen.isNoise(bytes);
    const form = isNoise ? undefined : this.decode(bytes);
    if (form && ((marks & MAY_MATCH && this.match(bytes, place)) || this.searchStrings(form, place))) return true;
    // The decoder of Java's form gives only the texts, so the other bytes are still to be searched.
    if (form?.sure && form.name !== "java") return false;
    const found = isNoise
      ? this.searchParts(bytes, nextMarked(bytes, 1, this.allowance, false), place, marks)
      : this.searchUndecoded(bytes, form, place, marks);
    return found || this.searchRespelled(bytes, place, marks);
  }

  /**
   * Binary data that no decoder has read in full. `form` is a partial or a doubtful reading, which has been searched.
   */
  private searchUndecoded(bytes: Buffer, form: Decoded | undefined, place: Place, marks: number): boolean {
    let inStrings = 0;
    for (const string of byteStringsOf(bytes)) {
      if (this.search(string, within(place, undefined, place.doubtful, place.longestId))) return true;
      inStrings += string.length;
    }
    const found = this.searchGuesses(bytes, place, marks);
    if (found !== undefined) return found;
    // A compressed string makes the whole value look random. The search of that string has counted it, if it stayed
    // closed.
    const isJudged =
      (inStrings > 0 && bytes.length - inStrings <= LONGEST_FRAME) ||
      (form && !form.sure && [...stringsOf(form.data)].some(({ length }) => length > LONGEST_ID));
    const rest = isJudged ? { ...place, longestId: Number.POSITIVE_INFINITY } : place;
    return this.searchParts(bytes, nextMarked(bytes, 1, this.allowance, false), rest, marks);
  }

  /** Binary data in which a program has changed bytes, as it took them for characters. */
  private searchRespelled(bytes: Buffer, place: Place, marks: number): boolean {
    const inner = within(place, undefined, true, place.longestId);
    // Taking the marks off makes random bytes look like text, so the evidence is the bytes as they were.
    if (marks & MAY_MATCH && this.hasRoom("Kryo", bytes.length) && this.match(withoutEndMarks(bytes), inner, bytes))
      return true;
    return (
      holdsLatin1Bytes(bytes) && this.hasRoom("Latin-1", bytes.length) && this.search(fromLatin1Bytes(bytes), inner)
    );
  }

  /**
   * Binary data of no known form, in which streams, text and ciphertext may lie anywhere. `layer` is the first stream.
   */
  private searchParts(bytes: Buffer, layer: Layer | undefined, place: Place, marks: number): boolean {
    const { allowance } = this;
    let at = 0;
    while (layer) {
      if (this.searchLayer(layer, place) || this.searchGap(bytes, at, layer.start, place, marks)) return true;
      at = Math.max(layer.end, layer.start);
      layer = nextMarked(bytes, Math.max(at, layer.start + 1), allowance, false);
    }
    return (
      (Boolean(marks & MAY_MATCH) && this.match(bytes, place)) || this.searchGap(bytes, at, bytes.length, place, marks)
    );
  }

  private searchGap(bytes: Buffer, start: number, end: number, place: Place, marks: number): boolean {
    if (end - start > place.longestId && looksRandom(bytes, start, end)) this.giveUp(RANDOM);
    const gap = end - start === bytes.length ? bytes : bytes.subarray(start, end);
    return this.searchUtf16(gap, place) || this.searchSpellings(gap, place, marks);
  }

  /**
   * If UTF-16 fills only a part of the bytes, its start and its byte order are unknown. Then all four readings are
   * tried.
   */
  private searchUtf16(bytes: Buffer, place: Place): boolean {
    const order = utf16Order(bytes);
    if (!(order || holdsUtf16(bytes)) || !this.hasRoom("UTF-16", 4 * bytes.length)) return false;
    const whole = order && fromUtf16(bytes, order);
    if (whole?.sure) return this.search(whole.text, within(place, undefined, false));
    const inner = within(place, undefined, true);
    return [0, 1].some((start) => {
      const units = bytes.subarray(start, start + ((bytes.length - start) & ~1));
      return (["little", "big"] as const).some((each) => this.match(fromUtf16(units, each).text, inner));
    });
  }

  /** Tries what has no magic bytes at the start. Returns undefined unless one reading is believed, or has a match. */
  private searchGuesses(bytes: Buffer, place: Place, marks: number): boolean | undefined {
    const { allowance } = this;

    const { believed, doubtful } = guessWrapper(bytes, allowance);
    if (believed && this.searchLayer(believed, place)) return true;
    if (marks & MAY_MATCH && (believed || doubtful.length > 0) && this.match(bytes, place)) return true;
    for (const layer of doubtful) if (this.searchLayer(layer, place, true)) return true;
    if (believed) return false;
    const start = formBehindPrefix(bytes, allowance);
    if (start === undefined) return undefined;
    return (
      (Boolean(marks & MAY_MATCH) && this.match(bytes, place)) ||
      this.search(bytes.subarray(start), within(place, undefined, false))
    );
  }

  /**
   * Escapes are undone a round at a time, and a URL's after JSON's, so that a pattern with `%40` in it is found too.
   * Base64 is looked for last, since escapes may stand for its `/`, `+` and line breaks.
   */
  private searchSpellings(bytes: Buffer, place: Place, marks: number, isWholeText = false): boolean {
    if (marks & MAY_BE_DIGITS && this.searchDigits(bytes, place)) return true;
    let text = bytes;
    for (let round = 0; marks & MAY_HAVE_ESCAPES && round < MAX_ESCAPE_ROUNDS; round++) {
      const undo = hasEscapes(text) ? undoEscapes : hasPercentEscapes(text) ? undoPercentEscapes : undefined;
      if (!undo || (round === 0 && !this.hasRoom("escapes", bytes.length))) break;
      text = undo(round === 0 ? Buffer.from(bytes) : text);
      marks = this.screen.marksOf(text);
      if (marks & MAY_MATCH && this.match(text, place)) return true;
      // The escapes stood for binary data, which may be wrapped in any way.
      if (isWholeText && marks & MAY_BE_BINARY && !isText(text))
        return this.search(text, within(place, undefined, place.doubtful, Math.max(LONGEST_TOKEN, place.longestId)));
    }
    if (text !== bytes && marks & MAY_BE_DIGITS && this.searchDigits(text, place)) return true;
    return Boolean(marks & MAY_BE_BASE64) && this.searchBase64(text, place);
  }

  private searchDigits(text: Buffer, place: Place): boolean {
    for (let run = nextDigits(text, 0); run; run = nextDigits(text, run.end)) {
      const { format, size } = run;
      if (this.allowance.exhausted || !this.hasRoom(format, 3 * size)) break;
      this.allowance.attempted(0);
      if (this.search(fromDigits(text, run), within(place, format, true, Math.max(LONGEST_TOKEN, place.longestId))))
        return true;
    }
    return false;
  }

  /**
   * A label such as `v1_` or `/reset/` consists of base64 digits too, and shifts the data after it. So decoding also
   * starts after each label.
   */
  private searchBehindLabel(text: Buffer, start: number, end: number, place: Place): boolean {
    const inner = within(place, "base64", true, Number.POSITIVE_INFINITY);
    for (let at = start + 1; at <= start + LONGEST_LABEL && at + SHORTEST_BASE64 <= end; at++) {
      const byte = text[at - 1];
      if (byte !== 0x2d && byte !== 0x2f && byte !== 0x5f) continue;
      const isLabel = /^[a-z\d/_-]+$/.test(text.toString("latin1", start, at));
      if (!isLabel || !this.hasRoom("base64", 2 * (end - at))) break;
      this.allowance.attempted(0);
      if (this.search(fromBase64(text, at, end), inner)) return true;
    }
    return false;
  }

  private searchBase64(text: Buffer, place: Place): boolean {
    for (let run = nextBase64(text, 0); run; run = nextBase64(text, run.end)) {
      const { start, end } = run;
      if (this.allowance.exhausted || !this.hasRoom("base64", 2 * (end - start))) break;
      this.allowance.attempted(0);
      // The last part of a signed token is its signature, which may be long.
      const isSignature = text[start - 1] === DOT && text[end] !== DOT && start > 20;
      const longestId = isSignature ? Number.POSITIVE_INFINITY : Math.max(LONGEST_TOKEN, place.longestId);
      if (this.search(fromBase64(text, start, end), within(place, "base64", true, longestId))) return true;
      if (this.searchBehindLabel(text, start, end, place)) return true;
    }
    return false;
  }
}

/** The first match; or, if there is none and some part could not be opened, the reason. */
export function searchValue(value: Buffer, screen: Screen, maxUnpacked: number): Result {
  const allowance = new Allowance(value.length, maxUnpacked);
  const search = new ValueSearch(screen, allowance);
  if (!search.search(value, OUTERMOST) && allowance.exhausted) search.giveUp(TOO_MANY);
  return search.result;
}
