/** Expands gzipped sources, with a limit on the ratio, and saves what it can of damaged ones. */
import { type Fault, RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import type { Spool } from "../../core/io/spool.js";
import { host } from "../host.js";

/** No real dump comes near this ratio at this size, as Redis compresses long runs itself. */
const BOMB_SIZE = 1 << 26;
const BOMB_RATIO = 500;
/** Deflate expands at most about 1,000 times, so this bounds what one step can put in memory. */
const STEP = 1 << 15;
/** How far back deflate may refer. */
const WINDOW = 1 << 15;

/** Expands a gzip stream. At a fault it yields the output of all earlier steps, then throws. */
export async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let taken = 0;
  let size = 0;
  let sourceFailed = false;
  async function* steps(): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of chunks) {
        for (let at = 0; at < chunk.length; at += STEP) {
          const step = chunk.subarray(at, at + STEP);
          taken += step.length;
          yield step;
        }
      }
    } catch (error) {
      sourceFailed = true;
      throw error;
    }
  }

  const isBomb = (): boolean => size > BOMB_SIZE && size > taken * BOMB_RATIO;
  try {
    for await (const chunk of host.gunzip(steps())) {
      size += chunk.length;
      yield chunk;
      if (isBomb()) break;
    }
  } catch (error) {
    if (sourceFailed || error instanceof RdbError) throw error;
    const message = `the gzip wrapper is damaged: ${(error as Error).message}`;
    throw new RdbError({ code: "gzip", message, offset: size });
  }
  if (!isBomb()) return;
  const message = `the gzip wrapper expands more than ${BOMB_RATIO} times. If that is right, pipe it through gunzip`;
  throw new RdbError({ code: "limit", message, offset: size });
}

/** Expands all that a damaged gzip file still holds, as `gzip -dc` does, and returns the fault. */
export async function gunzipAll(
  packed: RandomAccess,
  out: Spool,
  onStep: (offset: number) => Promise<void>,
): Promise<Fault | undefined> {
  const fault = await expand(packed, out, onStep, false);
  // Damage near the start can make deflate refer to bytes before the start. So try again with zeros put in front.
  if (fault && out.size < WINDOW) await expand(packed, out, onStep, true);
  return fault;
}

/**
 * An inflater drops the output of the step that fails. So the file is expanded again with smaller steps at that place,
 * until the failing step is one byte. Each round appends to `out` only the bytes that are new.
 */
async function expand(
  packed: RandomAccess,
  out: Spool,
  onStep: (offset: number) => Promise<void>,
  padded: boolean,
): Promise<Fault | undefined> {
  let fault: Fault | undefined;
  let failing = padded ? headerSize(packed) : 0;
  const start = failing;
  for (const fine of [STEP, 1 << 7, 1]) {
    const from = failing;
    async function* steps(): AsyncGenerator<Buffer> {
      // The gzip header, then the zeros as a stored block: its kind, its size, the size's complement, and its bytes.
      if (padded)
        yield Buffer.concat([
          packed.read(0, Buffer.alloc(start)),
          Buffer.of(0, 0, 0x80, 0xff, 0x7f),
          Buffer.alloc(WINDOW),
        ]);
      for (let at = start, taken = 1; at < packed.size; taken++) {
        const size = at < from ? Math.min(STEP, from - at) : at < from + STEP ? fine : STEP;
        const step = packed.read(at, Buffer.allocUnsafe(size));
        if (step.length === 0) break;
        if (taken % 16 === 0) await onStep(at);
        failing = at;
        at += step.length;
        yield step;
      }
      failing = packed.size;
    }
    let made = padded ? -WINDOW : 0;
    try {
      for await (const chunk of gunzip(steps())) {
        if (made + chunk.length > out.size) out.append(chunk.subarray(out.size - made));
        made += chunk.length;
      }
      return undefined;
    } catch (error) {
      if (!(error instanceof RdbError) || error.code !== "gzip") throw error;
      fault = { ...error.fault, offset: out.size };
    }
    // A file that is only cut short has given all that it has.
    if (failing === packed.size) break;
  }
  return fault;
}

/** A gzip header has ten bytes. Flags in the fourth add a field with its size, a name, a comment and a checksum. */
function headerSize(packed: RandomAccess): number {
  const head = packed.read(0, Buffer.alloc(4 * STEP));
  const flags = head[3];
  let size = 10 + (flags & 4 ? 2 + head[10] + 256 * head[11] : 0);
  for (const flag of [8, 16]) if (flags & flag) size = head.indexOf(0, size) + 1;
  return Math.min(head.length, size + (flags & 2) || 0);
}
