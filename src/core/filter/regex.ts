/** A user's pattern, with no state between searches. Text gets the `u` flag only for the escapes that need it. */
export function regexOf(pattern: string | RegExp, ignoreCase = false): RegExp {
  const needsUnicode = typeof pattern === "string" && /(?<!\\)(\\\\)*\\[pPu]\{/.test(pattern);
  const flags = typeof pattern === "string" ? (needsUnicode ? "u" : "") : pattern.flags.replace(/[gy]/g, "");
  return new RegExp(pattern, ignoreCase && !flags.includes("i") ? `${flags}i` : flags);
}
