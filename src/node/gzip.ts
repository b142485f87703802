/**
 * Writes one gzip member, in pieces that several threads may add in turn:
 *
 *   1f 8b 08 00  00000000  00 03  |  deflate blocks …  |  03 00       |  CRC-32   size
 *   magic, flags  no time    Unix    each piece flushed    last block     u32 LE   u32 LE
 */

import type { Drain } from "../core/bytes/byte-writer.js";

const HEADER = Buffer.from("1f8b0800000000000003", "hex");
const [STARTED, CRC, SIZE] = [0, 1, 2];

export class GzipWriter {
  /** Loaded here, so that a run with no gzip does not wait for the module. */
  private readonly zlib = process.getBuiltinModule("node:zlib");

  /** Writers that are given the same `state` add to the same member. */
  constructor(
    private readonly drain: Drain,
    readonly state: Uint32Array = new Uint32Array(new SharedArrayBuffer(12)),
  ) {}

  readonly write = (bytes: Uint8Array): void => {
    const { state, zlib } = this;
    if (!state[STARTED]) this.drain(HEADER);
    state[STARTED] = 1;
    if (bytes.length === 0) return;
    state[CRC] = zlib.crc32(bytes, state[CRC]);
    state[SIZE] += bytes.length;
    this.drain(zlib.deflateRawSync(bytes, { finishFlush: zlib.constants.Z_SYNC_FLUSH, chunkSize: 1 << 16 }));
  };

  finish(): void {
    this.write(Buffer.alloc(0));
    const end = Buffer.alloc(10);
    end[0] = 3;
    end.writeUInt32LE(this.state[CRC], 2);
    end.writeUInt32LE(this.state[SIZE], 6);
    this.drain(end);
  }
}

/** Expands every member of a gzip stream. At damage it yields the output of the earlier chunks, then throws. */
export async function* zlibGunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const zlib = process.getBuiltinModule("node:zlib").createGunzip({ chunkSize: 1 << 17 });
  const ready: Buffer[] = [];
  let failure: Error | undefined;
  let ended = false;
  let wake = (): void => {};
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
    yield* ready.splice(0);
    if (failure) throw failure;
  }

  try {
    for await (const chunk of chunks) yield* after((done) => zlib.write(chunk, (error) => error || done()));
    yield* after(() => zlib.end());
  } finally {
    zlib.destroy();
  }
}
