import { expect, test } from "vitest";
import { TransferReader } from "#src/formats/resp/transfer.js";

const MARK = "7c1e09b4d2f85a36e0471bc9a8d35f62901be4ad";
// It holds all but the last character of the mark, and ends with its start.
const DUMP = `REDIS0011\n\r\n$5${MARK.slice(0, 39)}x${"y".repeat(70)}${MARK.slice(0, 16)}`;
const COMMAND = "*1\r\n$4\r\nPING\r\n";

function read(text, size) {
  const found = { lines: [], dump: "" };
  const reader = new TransferReader(
    (line) => found.lines.push(line),
    (bytes) => {
      found.dump += bytes.toString("latin1");
    },
  );
  const buffer = Buffer.alloc(size);
  for (let at = 0; at < text.length; at += size) reader.push(buffer.subarray(0, buffer.write(text.slice(at))));
  return { ...found, done: reader.done };
}

test.each([
  ["from the disk", `\n\n$${DUMP.length}\r\n${DUMP}`, []],
  ["from the fork", `\n$EOF:${MARK}\r\n${DUMP}${MARK}`, []],
  ["after PSYNC", `+OK\r\n\n+FULLRESYNC id 0\r\n\n$EOF:${MARK}\r\n${DUMP}${MARK}`, ["+OK", "+FULLRESYNC id 0"]],
])("a transfer %s gives the dump and no more, in chunks of any size", (_, text, lines) => {
  for (let size = 1; size <= text.length + COMMAND.length; size++) {
    expect(read(text + COMMAND, size)).toEqual({ lines, dump: DUMP, done: true });
    expect(read(text.slice(0, -1), size).done).toBe(false);
  }
});
