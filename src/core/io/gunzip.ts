import { type Fault, RdbError } from "../faults/fault.js";
import { host } from "./host.js";
import type { RandomAccess } from "./random-access.js";
import type { Spool } from "./spool.js";

/** No real dump comes near this ratio at this size, as Redis compresses long runs itself. */
const BOMB_SIZE = 1 << 26;
const BOMB_RATIO = 500;
/** Deflate expands at most about 1,000 times, so this bounds what one step can put in memory. */
const STEP = 1 << 15;

/** Expands a gzip stream. All up to the step that meets a fault is delivered before the fault is thrown. */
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
    if (sourceFailed) throw error;
    const message = `the gzip wrapper is damaged: ${(error as Error).message}`;
    throw new RdbError({ code: "gzip", message, offset: size });
  }
  if (!isBomb()) return;
  const message = `the gzip wrapper expands more than ${BOMB_RATIO} times. If that is right, pipe it through gunzip`;
  throw new RdbError({ code: "limit", message, offset: size });
}

/**
 * Expands all that a gzip file has before any damage, and returns the fault. An inflater drops what it made in the
 * step that fails, so the file is expanded again with smaller steps there, until that step is one byte.
 */
export async function gunzipAll(
  packed: RandomAccess,
  out: Spool,
  onStep: (offset: number) => Promise<void>,
): Promise<Fault | undefined> {
  let fault: Fault | undefined;
  let failing = 0;
  for (const fine of [STEP, 1 << 7, 1]) {
    const from = failing;
    async function* steps(): AsyncGenerator<Buffer> {
      for (let at = 0; at < packed.size; ) {
        const step = packed.read(
          at,
          Buffer.allocUnsafe(at < from ? Math.min(STEP, from - at) : at < from + STEP ? fine : STEP),
        );
        if (step.length === 0) break;
        if (at % (16 * STEP) === 0) await onStep(at);
        failing = at;
        at += step.length;
        yield step;
      }
      failing = packed.size;
    }
    let made = 0;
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
