/** Expands every member of a gzip stream, a chunk at a time. What the chunks before any damage hold comes before zlib's error. */
export async function* zlibGunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  // Loaded here, so that other runs do not wait for it.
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
