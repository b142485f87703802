import { expect, test } from "vitest";
import { loadRdb } from "#src/index.js";
import { parseAddress } from "#src/node/address.js";
import { fixture } from "../support/dumps.js";
import { cli, file } from "../support/run.js";

test.each(["al:s3c/r3t", ":s3c/r3t", ":/s3cr3t", "al:s3c@r/3t", "al:s3c@/r3t", "al:s3c?r3t", "al:s3c#r3t"])(
  "the password in %s@ is not taken for part of a socket's path",
  (credentials) => {
    const url = `unix://${credentials}@${file("none.sock")}`;
    for (const args of [
      ["keys", url],
      ["load", fixture("sample.rdb"), url],
    ]) {
      const { status, stderr } = cli(args);
      expect([status, /s3c|3t/.test(stderr), /percent-encoded/.test(stderr)]).toEqual([2, false, true]);
    }
  },
);

test("a socket's path may have an @", () => {
  const path = "/run/redis@6379/redis.sock";
  for (const url of [`unix://${path}`, `unix://al:a%2Fb@${path}`])
    expect(parseAddress(url, {}).place).toEqual({ path });
});

test("a server that is down is told from a wrong call by its code", async () => {
  const url = new URL(`unix://${file("none.sock")}`);
  await expect(loadRdb(fixture("sample.rdb"), url)).rejects.toMatchObject({ name: "UsageError", code: "server" });
  await expect(loadRdb(fixture("sample.rdb"), url, { rate: "x" })).rejects.toMatchObject({ code: "usage" });
});
