/**
 * The quick way to see that a small key is as expected: its value and its expiry in one round trip. It never says
 * that a key differs. That is left to `compareKey`, which also says how.
 */

import { ByteWriter } from "../../../core/bytes/byte-writer.js";
import type { Key } from "../../../core/model/key.js";
import type { Header } from "../../../core/model/visitor.js";
import { TYPE } from "../../../formats/rdb/codes.js";
import { PAYLOAD_FOOTER_SIZE } from "../../../formats/rdb/payload.js";
import { RdbReader } from "../../../formats/rdb/reader.js";
import { writeRawString } from "../../../formats/rdb/write-primitives.js";
import { isForbidden } from "../../client/replies.js";
import type { Router } from "../../client/router.js";
import type { Capabilities } from "./capabilities.js";
import { ContentTaker, haveSameExpiringFields } from "./content.js";
import { type Expectation, expiryCommandOf, expiryShift, NO_LEEWAY } from "./difference.js";

/** A DUMP of more would hold up the server, and many such replies would fill our memory. */
const MAX_BYTES = 1 << 20;
/** A record needs a name. */
const NAME = Buffer.from("k");

class PayloadTaker extends ContentTaker {
  /** Of the value that was last read to its end. */
  type: Key["type"] | undefined;

  override endKey({ type }: Key): void {
    this.type = type;
  }
}

export class Glance {
  private readonly taker = new PayloadTaker();
  private readonly reader = new RdbReader(this.taker, { recordsOnly: true });
  private readonly record = new ByteWriter();
  private readonly header: Header;
  private dumps: boolean;

  constructor(
    private readonly router: Router,
    private readonly server: Capabilities,
  ) {
    this.header = { format: server.target.format, version: server.target.version, aux: new Map() };
    this.dumps = !server.lacks.has("DUMP");
  }

  async isAsExpected(expected: Expectation): Promise<boolean> {
    const { server, taker } = this;
    const { name, type, content, bytes } = expected;
    if (bytes > MAX_BYTES || type === "module" || !(this.dumps || type === "string")) return false;
    const commands = [
      [type === "string" ? "GET" : "DUMP", name],
      [expiryCommandOf(server), name],
    ];
    const [value, time] = await this.router.run(name, commands);
    if (type !== "string" && isForbidden(value)) this.dumps = false;
    if (!Buffer.isBuffer(value) || typeof time !== "number" || time === -2) return false;
    if (expiryShift(expected, time, server, NO_LEEWAY) === undefined) return false;
    this.decode(value, type === "string");
    const found = taker.content;
    return (
      taker.type === type &&
      found.low === content.low &&
      found.high === content.high &&
      (found.expiries.length + content.expiries.length === 0 || haveSameExpiringFields(content, found, 0, -Infinity))
    );
  }

  /** Plays a string or a payload to the taker, as the record of a dump. */
  private decode(value: Buffer, isString: boolean): void {
    const { reader, header } = this;
    const record = this.record.clear();
    record.byte(isString ? TYPE.string : value[0]);
    writeRawString(record, NAME);
    if (isString) writeRawString(record, value);
    else record.copy(value, 1, Math.max(1, value.length - PAYLOAD_FOOTER_SIZE));
    this.taker.type = undefined;
    reader.resume({ offset: 1, db: 0, header, templates: new Map() });
    if (reader.tryChunk(record.contents())) this.taker.type = undefined;
  }
}
