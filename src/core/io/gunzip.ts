import { RdbError } from "../faults/fault.js";
import { host } from "./host.js";

/** No real dump comes near this ratio at this size, as Redis compresses long runs itself. */
const BOMB_SIZE = 1 << 26;
const BOMB_RATIO = 500;
/** Deflate expands at most about 1,000 times, so this bounds what one step can put in memory. */
const STEP = 1 << 15;

/** Expands a gzip stream. All that precedes a fault is delivered before the fault is thrown. */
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
