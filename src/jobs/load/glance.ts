/**
 * The quick way to see that small keys are as expected: their values and expiries in one round trip. It never says
 * that a key differs, and follows no redirect. That is left to `compareKey`, which also says how.
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Header } from "../../core/model/header.js";
import { Key } from "../../core/model/key.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { ValueReader } from "../../formats/rdb/read-value.js";
import { writeRawString } from "../../formats/rdb/write-primitives.js";
import { isForbidden } from "../../server/client/refusals.js";
import type { Router } from "../../server/client/router.js";
import type { ServerNode } from "../../server/client/server-node.js";
import type { Capabilities } from "./capabilities.js";
import { ContentTaker, haveSameExpiringFields } from "./content.js";
import { type Expectation, expiryCommandOf, expiryShift, NO_LEEWAY } from "./difference.js";

/** A DUMP of more would hold up the server, and many such replies would fill our memory. */
const MAX_BYTES = 1 << 20;

class PayloadTaker extends ContentTaker {
  /** Of the value that was last read to its end. */
  type: Key["type"] | undefined;

  override endKey({ type }: Key): void {
    this.type = type;
  }
}

export class Glance {
  private readonly taker = new PayloadTaker();
  private readonly values = new ValueReader(this.taker);
  private readonly key = new Key();
  private readonly string = new ByteWriter();
  private readonly header: Header;
  private dumps: boolean;
  /** Not in a cluster, where a command takes the keys of one slot only. */
  private joinsGets: boolean;

  constructor(
    private readonly router: Router,
    private readonly server: Capabilities,
  ) {
    const { format, version } = server.target;
    this.header = { format, version, aux: new Map() };
    this.dumps = !server.lacks.has("DUMP");
    this.joinsGets = !server.isCluster;
  }

  /** Those of the keys, all of one database, that were not seen to be as expected. */
  async doubtful(keys: Expectation[]): Promise<Set<Expectation>> {
    const doubtful = new Set<Expectation>();
    const byMaster = new Map<ServerNode, Expectation[]>();
    for (const key of keys) {
      const master = this.router.masterOf(key.name);
      const fits = key.bytes <= MAX_BYTES && key.type !== "module" && (this.dumps || key.type === "string");
      if (!fits || master.db !== key.db) doubtful.add(key);
      else if (!byMaster.get(master)?.push(key)) byMaster.set(master, [key]);
    }
    await Promise.all([...byMaster].map(([master, own]) => this.look(master, own, doubtful)));
    return doubtful;
  }

  private async look(master: ServerNode, keys: Expectation[], doubtful: Set<Expectation>): Promise<void> {
    const { server } = this;
    const isJoint = (key: Expectation): boolean => key.type === "string" && this.joinsGets;
    const [joint, single] = [keys.filter(isJoint), keys.filter((key) => !isJoint(key))];
    const ordered = [...single, ...joint];
    const expiryCommand = expiryCommandOf(server);
    const replies = await master.send([
      ...ordered.map(({ name }) => [expiryCommand, name]),
      ...single.map(({ type, name }) => [type === "string" ? "GET" : "DUMP", name]),
      ...(joint.length > 0 ? [["MGET", ...joint.map(({ name }) => name)]] : []),
    ]);
    const strings = joint.length > 0 ? replies.pop() : [];
    if (isForbidden(strings)) this.joinsGets = false;
    const values = replies.slice(keys.length).concat(strings);
    for (const [i, key] of ordered.entries()) {
      if (key.type !== "string" && isForbidden(values[i])) this.dumps = false;
      if (!this.isAsExpected(key, values[i], replies[i])) doubtful.add(key);
    }
  }

  private isAsExpected(expected: Expectation, value: unknown, time: unknown): boolean {
    const { server, taker } = this;
    const { type, content } = expected;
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

  /** Plays a string or a payload to the taker. */
  private decode(value: Buffer, isString: boolean): void {
    const { values, key, header, string } = this;
    if (isString) {
      string.clear().byte(TYPE.string);
      writeRawString(string, value);
    }
    const fault = isString
      ? values.readValue([string.contents()], key, header)
      : values.readPayload(value, key, header);
    if (fault) this.taker.type = undefined;
  }
}
