/** Reads a value that stands alone: `[key metadata] type value`, as in a DUMP payload. */
import { type Fault, mismatch } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import type { Visitor } from "../../core/model/visitor.js";
import { PAYLOAD_FOOTER_SIZE, payloadVersion } from "./payload.js";
import type { ReadHooks } from "./read-context.js";
import { RdbReader, type ReaderState } from "./reader.js";
import { VALKEY_9_VERSION } from "./releases.js";

export const headerOfVersion = (version: number): Header => ({
  format: version >= VALKEY_9_VERSION ? "valkey" : "redis",
  version,
  aux: new Map(),
});

export class ValueReader {
  readonly reader: RdbReader;

  constructor(visitor: Visitor, hooks: ReadHooks = {}) {
    this.reader = new RdbReader(visitor, { ...hooks, recordsOnly: true });
  }

  /**
   * Shows the value to the visitor, under the name and the attributes of `key`. `header` chooses the vendor's type
   * numbers. Returns the fault that stopped the reading, with an offset from the first byte.
   */
  readValue(
    chunks: Iterable<Buffer>,
    key: Key,
    header: Header,
    templates?: ReaderState["templates"],
  ): Fault | undefined {
    const { reader } = this;
    let size = 0;
    reader.resumeAtValue(key, header);
    if (templates) reader.context.templates = templates;
    for (const chunk of chunks) {
      const fault = reader.tryChunk(chunk);
      if (fault) return fault;
      size += chunk.length;
    }
    if (reader.endOffset === undefined) return reader.tryFinish();
    const message = "more bytes follow the value";
    return reader.endOffset < size
      ? mismatch("length", "value", reader.endOffset, message, reader.endOffset, size)
      : undefined;
  }

  /** Does not check the checksum; `payloadFault` does. */
  readPayload(payload: Buffer, key: Key, header = headerOfVersion(payloadVersion(payload))): Fault | undefined {
    return this.readValue([payload.subarray(0, -PAYLOAD_FOOTER_SIZE)], key, header);
  }
}
