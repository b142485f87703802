// The rooms of the kernel's memory. This file has its process to itself, so all of them are free at its start.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { roomFor } from "#src/core/kernel/kernel.js";
import { ROOM_COUNT } from "#src/core/kernel/layout.js";
import { readRdb } from "#src/index.js";
import { chunked, content, ownDumps } from "../../support/dumps.js";

test("more readers at once than there are rooms each read their own dump", async () => {
  // Readers of one file, in step, would put the same bytes in a shared room. So each has another file and chunk size.
  const dumps = ownDumps.filter(({ name }) => !name.includes("long")).slice(0, ROOM_COUNT + 3);
  const readers = dumps.map(({ path }, i) =>
    readRdb(chunked(readFileSync(path), 33_000 + 1009 * i), { keysOnly: true }),
  );
  const read = readers.map(() => []);
  for (let turn = 0, open = true; open; turn++) {
    open = false;
    for (const [i, reader] of readers.entries()) {
      const { done, value } = await reader.next();
      if (!done) read[i].push(value);
      open ||= !done;
    }
    if (turn === 0) expect([readers.length > ROOM_COUNT, roomFor({})], "a room is left").toEqual([true, undefined]);
  }
  for (const [i, { name, expected }] of dumps.entries()) expect(content(read[i]), name).toEqual(content(expected()));
});
