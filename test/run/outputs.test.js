import { expect, test } from "vitest";
import { Job } from "#src/run/job.js";
import { openOutput } from "#src/run/outputs.js";

test("a stream gets each byte once and in order, also if it is drained again while it is still taking bytes", async () => {
  const taken = [];
  const slowly = (chunk) => new Promise((resolve) => setTimeout(resolve, 2, taken.push(String(Buffer.from(chunk)))));
  const stream = new WritableStream({ write: slowly });
  const output = openOutput(new Job({}, [], [stream]), stream, "text");
  const waits = [];
  for (const text of ["a", "b", "c"]) {
    output.write(Buffer.from(text));
    waits.push(output.drained());
    await Promise.resolve();
  }
  await Promise.all(waits);
  await output.commit();
  expect(taken.join("")).toBe("abc");
});
