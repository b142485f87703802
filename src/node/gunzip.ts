import { createGunzip } from "node:zlib";
import { RdbError } from "../core/faults/fault.js";

/** Deflate expands at most about 1,000 times, so this bounds what one step can put in memory. */
const STEP = 1 << 15;
/** No real dump comes near this ratio at this size, as Redis compresses long runs itself. */
const BOMB_SIZE = 1 << 26;
const BOMB_RATIO = 500;

/** Expands every member of a gzip stream. All that precedes a fault is delivered before the fault is thrown. */
export async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const zlib = createGunzip({ chunkSize: 1 << 17 });
  const ready: Buffer[] = [];
  let failure: Error | undefined;
  let ended = false;
  let wake = (): void => {};
  let packed = 0;
  let size = 0;
  zlib.on("data", (chunk: Buffer) => ready.push(chunk));
  zlib.on("error", (error) => {
    failure = error;
    wake();
  });
  zlib.on("end", () => {
    ended = true;
    wake();
  });

  async function* after(action: (done: () => void) => void): AsyncGenerator<Buffer> {
    if (!ended && !failure) {
      await new Promise<void>((resolve) => {
        wake = resolve;
        action(resolve);
      });
    }
    for (const chunk of ready.splice(0)) {
      size += chunk.length;
      yield chunk;
    }
    if (failure) {
      throw new RdbError({ code: "gzip", message: `the gzip wrapper is damaged: ${failure.message}`, offset: size });
    }
    if (size > BOMB_SIZE && size > packed * BOMB_RATIO) {
      const message = `the gzip wrapper expands more than ${BOMB_RATIO} times. If that is right, pipe it through gunzip`;
      throw new RdbError({ code: "limit", message, offset: size });
    }
  }

  try {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length && !ended; at += STEP) {
        const step = chunk.subarray(at, at + STEP);
        packed += step.length;
        yield* after((done) => zlib.write(step, (error) => error || done()));
      }
    }
    yield* after(() => zlib.end());
  } finally {
    zlib.destroy();
  }
}
