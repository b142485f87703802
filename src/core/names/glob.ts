/** Redis's glob rules, on bytes: `*`, `?`, `[a-z]`, `[^a]`, and a backslash before any of these. */

const STAR = 0x2a;
const BACKSLASH = 0x5c;
const CLOSE = 0x5d;

export type Glob = (bytes: Uint8Array, length: number) => boolean;

const ANY = new Uint8Array(256).fill(1);
const SINGLES: Uint8Array[] = [];

/** The set of one byte. Globs share these sets, as `stats --patterns` may compile thousands. */
function only(byte: number): Uint8Array {
  SINGLES[byte] ??= new Uint8Array(256).fill(1, byte, byte + 1);
  return SINGLES[byte];
}

export function compileGlob(pattern: Uint8Array): Glob {
  // Each step is the set of bytes that it accepts, or undefined for a star.
  const steps: (Uint8Array | undefined)[] = [];
  for (let i = 0; i < pattern.length; i++) {
    const byte = pattern[i];
    if (byte === STAR) steps.push(undefined);
    else if (byte === 0x3f) steps.push(ANY);
    else if (byte === 0x5b) {
      const accepts = new Uint8Array(256);
      i = readClass(pattern, i + 1, accepts);
      steps.push(accepts);
    } else steps.push(only(byte === BACKSLASH && i + 1 < pattern.length ? pattern[++i] : byte));
  }
  return (bytes, length) => {
    // Only the last star is ever retried, which keeps the worst case at pattern × key.
    let star = -1;
    let retry = 0;
    let step = 0;
    for (let at = 0; at < length; ) {
      const accepts = step < steps.length ? steps[step] : null;
      if (accepts === undefined) {
        star = step++;
        retry = at;
      } else if (accepts?.[bytes[at]]) {
        step++;
        at++;
      } else if (star < 0) return false;
      else {
        step = star + 1;
        at = ++retry;
      }
    }
    while (step < steps.length && steps[step] === undefined) step++;
    return step === steps.length;
  };
}

/** Fills `accepts`, and returns the position of the closing bracket. */
function readClass(pattern: Uint8Array, start: number, accepts: Uint8Array): number {
  const negated = pattern[start] === 0x5e;
  const mark = negated ? 0 : 1;
  accepts.fill(1 - mark);
  let i = negated ? start + 1 : start;
  for (; i < pattern.length && pattern[i] !== CLOSE; i++) {
    if (pattern[i] === BACKSLASH && i + 1 < pattern.length) accepts[pattern[++i]] = mark;
    else if (pattern[i + 1] === 0x2d && i + 2 < pattern.length) {
      accepts.fill(mark, Math.min(pattern[i], pattern[i + 2]), Math.max(pattern[i], pattern[i + 2]) + 1);
      i += 2;
    } else accepts[pattern[i]] = mark;
  }
  return i;
}

function isUnicode(pattern: string): boolean {
  try {
    return /(?<!\\)(\\\\)*\\[pPu]\{/.test(pattern) && new RegExp(pattern, "u").unicode;
  } catch {
    // The pattern has a loose escape, such as `\:`, which is valid only without the `u` flag.
    return false;
  }
}

/** A user's pattern, without the stateful flags `g` and `y`. A string gets `u` only for escapes such as `\p{L}`. */
export function regexOf(pattern: string | RegExp, ignoreCase = false): RegExp {
  const flags = typeof pattern === "string" ? (isUnicode(pattern) ? "u" : "") : pattern.flags.replace(/[gy]/g, "");
  return new RegExp(pattern, ignoreCase && !flags.includes("i") ? `${flags}i` : flags);
}
