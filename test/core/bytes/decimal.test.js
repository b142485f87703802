import { expect, test } from "vitest";
import { lengthWith17Digits, putInt64 } from "#src/core/bytes/decimal.js";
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

test("the length of 17 digits is that of toPrecision, without its last zeros", () => {
  const random = seeded(17);
  const values = Array.from({ length: 10_000 }, () => [
    ((random(1e9) - 5e8) / (1 + random(999))) * 10 ** (random(30) - 18),
    random(1e6) / 10 ** random(12),
    random(1e6) / 2 ** random(30),
    10 ** (random(26) - 8) * (1 + (random(5) - 2) * 2 ** -52),
  ]).flat();
  const expected = (value) => value.toPrecision(17).replace(/\.?0+(?=e|$)/, "").length;
  expect(
    values.filter((value) => !Number.isSafeInteger(value) && lengthWith17Digits(value) !== expected(value)),
  ).toEqual([]);
});
