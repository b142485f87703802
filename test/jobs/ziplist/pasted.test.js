import { expect, test } from "vitest";
import { unpaste } from "#src/jobs/ziplist/pasted.js";

test.each([
  ['"\\r\\"\\x00\\\\"', "0d22005c"],
  ['"\\r\\"\\x00\\\\', "0d22005c"],
  ['\\r\\"\\x00\\\\"', "0d22005c"],
  ['"\\r\\x00\\"', "0d0022"],
  ['127.0.0.1:6379> dump "my key"\r\n"\\r\\x00"\r\n127.0.0.1:6379> ', "0d00"],
  ['redis /run/redis.sock[3]> DUMP h\n"\\r\\x00"', "0d00"],
])("%j, as it was copied from a terminal", (text, hex) => {
  expect(unpaste(Buffer.from(text)).toString("hex")).toBe(hex);
});
