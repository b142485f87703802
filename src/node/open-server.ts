/** A server's URL as a source. */
import { chunksOf } from "../core/io/random-access.js";
import { platform } from "../core/platform.js";
import type { OpenedFile } from "../run/host.js";
import { ServerUrl } from "../run/server-url.js";
import type { SourceOptions } from "../run/sources/input.js";
import { takeSnapshot } from "../server/snapshot/snapshot.js";
import { parseAddress } from "./address.js";
import { endpointOf } from "./connection.js";

export async function openServer(url: URL, given: SourceOptions): Promise<OpenedFile> {
  const [text, options] = ServerUrl.resolve(url, given);
  const data = await takeSnapshot(endpointOf(parseAddress(text, options)), options);
  async function* chunks(): AsyncGenerator<Buffer> {
    for (const chunk of chunksOf(data)) {
      yield chunk;
      await platform.nextTurn();
    }
    // Whoever stops sooner may be about to seek.
    data.close();
  }
  return { size: data.size, chunks: chunks(), seek: () => data };
}
