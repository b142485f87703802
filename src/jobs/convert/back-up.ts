/** A server's snapshot with nothing to change is saved as the server wrote it. */
import type { Drain } from "../../core/bytes/byte-writer.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { Target } from "../../formats/rdb/target.js";
import { ServerUrl } from "../../run/server-url.js";
import { openInput } from "../../run/sources/input.js";
import type { VisitOptions } from "../../run/walk.js";

/**
 * Its records are counted and its checksum is tested, but no value is decoded. That is faster than a fork sends, so an
 * output that `keepsUp` is written during the transfer.
 */
export async function backUp(
  server: URL,
  write: Drain,
  options: VisitOptions & { keepsUp?: boolean },
): Promise<{ target: Target; keys: number }> {
  let keys = 0;
  let reader: RdbReader | undefined;
  const readerFor = (size?: number): RdbReader =>
    new RdbReader(new HeadsOnly(() => keys++), { size, onWarning: options.onWarning });
  const take = (chunk: Buffer): void => {
    reader ??= readerFor();
    reader.push(chunk);
    while (reader.read());
    write(chunk);
  };
  const { chunks, size } = await openInput(ServerUrl.with(server, options.keepsUp ? { divert: take } : {}), options);
  reader ??= readerFor(size);
  for await (const chunk of chunks) take(chunk);
  reader.finish();
  return { target: new Target(reader.header.version, false), keys };
}
