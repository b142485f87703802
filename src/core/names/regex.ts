function isUnicode(pattern: string): boolean {
  try {
    return /(?<!\\)(\\\\)*\\[pPu]\{/.test(pattern) && new RegExp(pattern, "u").unicode;
  } catch {
    // It has a loose escape, such as `\:`, which is valid only without the flag.
    return false;
  }
}

/** A user's pattern, with no state between searches. Text gets the `u` flag only for the escapes that need it. */
export function regexOf(pattern: string | RegExp, ignoreCase = false): RegExp {
  const flags = typeof pattern === "string" ? (isUnicode(pattern) ? "u" : "") : pattern.flags.replace(/[gy]/g, "");
  return new RegExp(pattern, ignoreCase && !flags.includes("i") ? `${flags}i` : flags);
}
