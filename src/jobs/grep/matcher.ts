/** Looks for a text or a regular expression in bytes. */
import { BASE64_MARKER, toBuffer } from "../../core/bytes/text.js";
import { UsageError } from "../../core/faults/fault.js";
import { regexOf } from "../../core/names/glob.js";

/** What matched, and the text around it. A byte that is no text shows as a dot, and a cut as `…`. */
export interface Excerpt {
  /** Some of the text before the match. */
  before: string;
  /** The text that matched. */
  match: string;
  /** Some of the text after the match. */
  after: string;
}

export interface Matcher {
  /** Whether the digits of an integer could match. */
  numeric: boolean;
  /** Bytes that every match holds, but for the case of ASCII letters. It may be empty. */
  required: Buffer;
  find(bytes: Buffer, start: number, end: number): Excerpt | undefined;
}

const CONTEXT = 40;
const LONGEST_MATCH = 200;
/** A regular expression needs a string, so a longer value is searched in parts, which overlap. */
const [WINDOW, OVERLAP] = [1 << 26, 1 << 16];

const shown = (text: string): string =>
  text
    .toWellFormed()
    .replace(/[\t\n\r]/g, " ")
    .replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029\ufeff\ufffd]/gu, ".");

function excerpt(before: string, match: string, after: string): Excerpt {
  const long = match.length > LONGEST_MATCH;
  return {
    before: (before.length > CONTEXT ? "…" : "") + shown(before.slice(-CONTEXT)),
    match: shown(match.slice(0, LONGEST_MATCH)),
    after: long ? "…" : shown(after.slice(0, CONTEXT)) + (after.length > CONTEXT ? "…" : ""),
  };
}

function excerptOfBytes(value: Buffer, at: number, length: number): Excerpt {
  const around = 4 * (CONTEXT + 1);
  const part = (from: number, to: number): string => value.toString("utf8", Math.max(0, from), to);
  return excerpt(part(at - around, at), part(at, at + length), part(at + length, at + length + around));
}

/** Up to this size, a call of `Buffer.indexOf` costs more than a search in JavaScript. */
const LONG_VALUE = 256;

/** Horspool's search, or for a long value the platform's own. */
function fixedMatcher(text: Buffer, ignoreCase: boolean): Matcher {
  const fold = Uint8Array.from({ length: 256 }, (_, byte) =>
    ignoreCase && byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte,
  );
  const needle = Uint8Array.from(text, (byte) => fold[byte]);
  const last = needle.length - 1;
  const skips = Int32Array.from(fold, (byte) => last - needle.subarray(0, last).lastIndexOf(byte));
  return {
    required: text,
    numeric: /^-?\d*$/.test(text.toString("latin1")),
    find(bytes, start, end) {
      if (end - start > LONG_VALUE && end === bytes.length && !ignoreCase) {
        const at = bytes.indexOf(text, start);
        return at < 0 ? undefined : excerptOfBytes(bytes.subarray(start), at - start, text.length);
      }
      for (let at = start; at + last < end; at += skips[bytes[at + last]]) {
        let i = last;
        while (i >= 0 && fold[bytes[at + i]] === needle[i]) i--;
        if (i < 0) return excerptOfBytes(bytes.subarray(start, end), at - start, needle.length);
      }
      return undefined;
    },
  };
}

/** The longest plain text that every match must hold, if the expression is simple enough to tell. */
function requiredText({ source, flags }: RegExp): string | undefined {
  if (/[|([{]|\\[^.dwsbDWSB/-]/.test(source) || /[uv]/.test(flags)) return undefined;
  const parts = source.split(/(?:\\.|[^\\])[?*]|\\.|[^\w@:=,;'" -]/s);
  return parts.sort((a, b) => b.length - a.length).find(({ length }) => length > 1);
}

function regexMatcher(regex: RegExp): Matcher {
  // UTF-8 finds text even among binary bytes. If the pattern names bytes from \x80 up, Latin-1 is tried too.
  const encodings: BufferEncoding[] = /\\x[89a-f]/i.test(regex.source) ? ["utf8", "latin1"] : ["utf8"];
  // Most values lack the required text, and need not be decoded into a string at all.
  const required = requiredText(regex);
  const first = required === undefined ? undefined : fixedMatcher(Buffer.from(required), regex.ignoreCase);
  return {
    required: first?.required ?? Buffer.alloc(0),
    numeric: first?.numeric ?? true,
    find(bytes, start, end) {
      if (first && !first.find(bytes, start, end)) return undefined;
      for (let at = start; at === start || at + OVERLAP < end; at += WINDOW - OVERLAP) {
        for (const encoding of encodings) {
          const text = bytes.toString(encoding, at, Math.min(end, at + WINDOW));
          const found = regex.exec(text);
          if (found) return excerpt(text.slice(0, found.index), found[0], text.slice(found.index + found[0].length));
        }
      }
      return undefined;
    },
  };
}

export function matcherOf(pattern: string | RegExp, fixed: boolean, ignoreCase: boolean): Matcher {
  const special = /[\\^$.*+?()[\]{}|]/g;
  if (typeof pattern === "string" && (fixed || pattern.search(special) < 0)) {
    // The fast search folds the case of ASCII only.
    const plain = !ignoreCase || pattern.startsWith(BASE64_MARKER) || !/[^\0-~]/.test(pattern);
    if (plain) return fixedMatcher(toBuffer(pattern), ignoreCase);
    return regexMatcher(new RegExp(pattern.replace(special, "\\$&"), "iu"));
  }
  try {
    return regexMatcher(regexOf(pattern, ignoreCase));
  } catch (error) {
    throw new UsageError(`${(error as Error).message}. -F searches for the text as it is`);
  }
}
