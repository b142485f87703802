/** A server's snapshot with nothing to change is saved as the server wrote it. */
import type { Drain } from "../../core/bytes/byte-writer.js";
import { openInput } from "../../core/io/input.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { Target } from "../../formats/rdb/target.js";
import { feed, type VisitOptions } from "../read/visit.js";

/** Its records are counted and its checksum is tested, but no value is decoded. */
export async function backUp(
  server: URL,
  write: Drain,
  options: VisitOptions,
): Promise<{ target: Target; keys: number }> {
  const { chunks, size } = await openInput(server, options);
  let keys = 0;
  const reader = new RdbReader(new HeadsOnly(() => keys++), { size, onWarning: options.onWarning });
  async function* written(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      write(chunk);
      yield chunk;
    }
  }
  for await (const _ of feed(written(), reader));
  return { target: new Target(reader.header.version, false), keys };
}
