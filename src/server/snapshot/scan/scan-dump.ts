/** The dump that a scan writes. A DUMP payload is a record's type and value already, and is copied as it is. */

import type { ByteWriter, Drain } from "../../../core/bytes/byte-writer.js";
import type { Integer } from "../../../core/bytes/decimal.js";
import { toText } from "../../../core/bytes/text.js";
import type { Code } from "../../../core/faults/codes.js";
import { RdbError } from "../../../core/faults/fault.js";
import { Key } from "../../../core/model/key.js";
import { HeadsOnly } from "../../../core/model/visitor.js";
import { OPCODE } from "../../../formats/rdb/codes.js";
import { DumpBytes } from "../../../formats/rdb/dump-bytes.js";
import { PAYLOAD_FOOTER_SIZE, payloadFault, payloadVersion } from "../../../formats/rdb/payload.js";
import { ValueReader } from "../../../formats/rdb/read-value.js";
import { writeAux, writeSelectDb } from "../../../formats/rdb/record-writer.js";
import { parseRelease, versionOfRelease } from "../../../formats/rdb/releases.js";
import { Target, targetOfRelease } from "../../../formats/rdb/target.js";
import { writeRawString, writeText } from "../../../formats/rdb/write-primitives.js";
import type { Identity } from "../../client/identify.js";

/** Valkey writes this as `redis-ver`, whatever its own version. */
const VALKEY_AS_REDIS = "7.2.4";

export class ScanDump {
  /** The format in which to encode the values that are read in pages. */
  readonly target: Target;
  /** To be set before the first key. */
  libraries: string[] = [];
  /** The database of the keys that follow. */
  db = 0;
  private readonly bytes: DumpBytes;
  private readonly startedAt = Date.now();
  private version: number;
  private begun = false;
  private selected = -1;

  /** `leastVersion` is the RDB version to write if the server hides its release, or is a development build. */
  constructor(
    write: Drain,
    readonly identity: Identity,
    leastVersion: number,
  ) {
    const release = parseRelease(`${identity.vendor}-${identity.version}`);
    this.bytes = new DumpBytes(write);
    const target = release && targetOfRelease(release.vendor, release.major, release.minor);
    this.target = target ?? new Target(leastVersion, false);
    this.version = release && target ? versionOfRelease(release) : leastVersion;
  }

  private begin(): void {
    const { out } = this.bytes;
    const { vendor, version, foreign } = this.identity;
    this.begun = true;
    out.ascii(new Target(this.version, false).magic);
    if (!this.target.has("auxFields")) return;
    if (foreign)
      writeAux(out, foreign.product === "dragonfly" ? "df-ver" : `${foreign.product}-ver`, foreign.version ?? "");
    if (version && vendor === "valkey") writeAux(out, "valkey-ver", version);
    if (version) writeAux(out, "redis-ver", vendor === "valkey" ? VALKEY_AS_REDIS : version);
    writeAux(out, "ctime", String(Math.floor(this.startedAt / 1000)));
    for (const code of this.libraries) {
      out.byte(OPCODE.function2);
      writeText(out, code);
    }
  }

  /** Writes a key's record up to its value, which must follow at once. */
  beginKey(name: Buffer, rdbType: number, expireAt: Integer | undefined, metadata?: Buffer): ByteWriter {
    const { out } = this.bytes;
    if (!this.begun) this.begin();
    if (this.selected !== this.db) writeSelectDb(out, this.db);
    this.selected = this.db;
    if (expireAt !== undefined) {
      out.byte(OPCODE.expireTimeMs);
      out.int(expireAt, 8);
    }
    if (metadata) out.copy(metadata);
    out.byte(rdbType);
    writeRawString(out, name);
    return out;
  }

  addPayload(name: Buffer, payload: Buffer, expireAt: Integer | undefined): void {
    const end = payload.length - PAYLOAD_FOOTER_SIZE;
    const refuse = (code: Code, message: string): never => {
      throw new RdbError({ code, message, offset: 0, db: this.db, key: toText(name) });
    };
    if (end < 1 || payloadFault(payload)) refuse("checksum", "the server's DUMP payload is damaged");
    // Key metadata stands before the type, and only reading it shows where it ends.
    let typeAt = 0;
    if (payload[0] === OPCODE.keyMeta) {
      const finder = new HeadsOnly(({ nameOffset }) => {
        typeAt = nameOffset - 1;
      });
      const fault = new ValueReader(finder).readPayload(payload, new Key());
      if (fault) refuse(fault.code, fault.message);
    }
    // If the server is newer than any that rdbkit knows, its first payload tells its RDB version.
    if (!this.begun) this.version = Math.max(this.version, payloadVersion(payload));
    const metadata = typeAt > 0 ? payload.subarray(0, typeAt) : undefined;
    this.beginKey(name, payload[typeAt], expireAt, metadata).copy(payload, typeAt + 1, end);
  }

  finish(): void {
    if (!this.begun) this.begin();
    this.bytes.writeFooter(this.version);
  }
}
