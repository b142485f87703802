// What `npm test` leaves to `npm run test:long`. That runs every test in full, and the files of test/long too.
// To run one file in full: RDBKIT_LONG=1 npx vitest run FILE
import { describe, test } from "vitest";

const IN_FULL = Boolean(process.env.RDBKIT_LONG);

/** Takes any chain of members and calls, and does nothing. Skipping would hide the tests that lack a tool. */
const absent = new Proxy(() => {}, { get: () => absent, apply: () => absent });

/** `long.test` and `long.describe` are vitest's own, but exist only in the long suite. */
export const long = IN_FULL ? { test, describe } : { test: absent, describe: absent };

/** How many seeded trials to run. The quick suite runs the first few. */
export const trials = (quick, all) => (IN_FULL ? all : quick);

/** The rows of a table. The quick suite gets those whose name (`row.name`, `row[0]` or the row itself) matches. */
export function sampled(rows, pattern) {
  const sample = rows.filter((row) => pattern.test(Array.isArray(row) ? row[0] : (row.name ?? row)));
  if (sample.length === 0) throw new Error(`no row matches ${pattern}`);
  return IN_FULL ? rows : sample;
}
