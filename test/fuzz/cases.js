// What every target uses.
import { checkRdb, RdbError } from "#src/index.js";
import { bytes } from "../support/assemble.js";

export async function gathered(job) {
  const parts = [];
  const result = await job((part) => parts.push(Buffer.from(part)));
  return { result, output: Buffer.concat(parts) };
}

export function mutate(random, original) {
  let data = Buffer.from(original);
  for (let left = 1 + random(3); left > 0; left--) {
    const at = random(data.length);
    const size = 1 + random(random(4) ? 4 : 60);
    const edge = [0, 1, 0x3f, 0x40, 0x7f, 0x80, 0x81, 0xc0, 0xc3, 0xf0, 0xfe, 0xff, 0x22, 0x5b, 0x7b, 0x39][random(16)];
    const other = random(data.length);
    const kind = random(8);
    if (kind === 0) data[at] ^= 1 << random(8);
    else if (kind === 1) data[at] = random(256);
    else if (kind === 2) data[at] = edge;
    else if (kind === 3) data.fill(edge, at, Math.min(data.length, at + size));
    else if (kind === 4) data = bytes(data.subarray(0, at), data.subarray(at + size));
    else if (kind === 5) data = bytes(data.subarray(0, at), data.subarray(other, other + size), data.subarray(at));
    else if (kind === 6) data[at] += random(2) ? 1 : -1;
    else if (random(3) === 0) data = data.subarray(0, at);
  }
  return data;
}

export const pick = (random, list) => list[random(list.length)];

export function assert(condition, message) {
  if (!condition) throw new Error(message);
}

export async function assertSound(output) {
  const { faults } = await checkRdb(output);
  assert(faults.length === 0, `the output has a fault: ${faults[0]?.message}`);
}

/** The result, or the code of the RdbError. */
export const outcome = (promise) =>
  promise.catch((error) => (error instanceof RdbError ? error.code : Promise.reject(error)));

/** Runs a job that writes to a stream. */
export const streamed = (job) => gathered((write) => job(new WritableStream({ write })));
