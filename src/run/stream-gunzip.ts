import { invalid } from "../core/faults/fault.js";

/** `Host.gunzip` by a browser's own inflater. */
export async function* streamGunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { readable, writable } = new DecompressionStream("gzip");
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  // A failure drops all output that has not been read. A write waits until there is none, but closing does not.
  async function feed(): Promise<void> {
    for await (const chunk of chunks) await writer.write(new Uint8Array(chunk));
    await writer.write(new Uint8Array(0));
    await writer.close();
  }
  void feed().catch((error) => writer.abort(error).catch(() => {}));
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield Buffer.from(next.value);
  } catch (error) {
    // This is no damage, but each browser refuses it in its own words.
    if (!/junk|after the end|past the end/i.test((error as Error).message)) throw error;
    throw invalid(
      "the gzip has several members, or bytes after its end, which a browser cannot unpack. Run gunzip first",
      "unsupported",
    );
  } finally {
    await reader.cancel().catch(() => {});
  }
}
