import { expect, test } from "vitest";
import { putInt64 } from "#src/core/bytes/decimal.js";
import { seeded } from "../../support/run.js";

test("an int64 beyond 2^53 gets its exact digits, also beside the multiples that it is split at", () => {
  const random = seeded(64);
  const round = Array.from(
    { length: 3000 },
    () => (BigInt(random(9e4)) * 10n ** 6n + BigInt(1e8 + random(1e6))) * 10n ** 8n,
  );
  const sizes = [2n ** 53n + 2n, 10n ** 16n, 10n ** 17n, 10n ** 18n, 2n ** 63n - 2n, 2n ** 60n, ...round];
  const values = sizes.flatMap((size) => [size - 1n, size, size + 1n]).flatMap((value) => [value, -value]);
  const [source, out] = [new DataView(new ArrayBuffer(8)), Buffer.alloc(32)];
  const wrong = [...values, -(2n ** 63n)].filter((value) => {
    source.setBigInt64(0, value, true);
    return out.toString("latin1", 0, putInt64(out, 0, source, 0)) !== String(value);
  });
  expect(wrong).toEqual([]);
});
