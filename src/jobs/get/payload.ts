/** A DUMP payload as a dump of one key, so that the one reader opens it. */
import { RdbError, UsageError } from "../../core/faults/fault.js";
import { MAGIC_SIZE, OPCODE } from "../../formats/rdb/codes.js";
import { checksumFault } from "../../formats/rdb/endings.js";
import { PAYLOAD_FOOTER_SIZE, readPayloadFooter } from "../../formats/rdb/payload.js";
import { VALKEY_9_VERSION } from "../../formats/rdb/releases.js";
import type { Source } from "../../run/sources/input.js";
import { readWhole } from "../../run/sources/read-whole.js";
import { payloadShapes } from "../ziplist/input.js";
import { unpaste } from "../ziplist/pasted.js";

const NAME = "payload";
const NEEDS_KEY = "name a key to get, or choose some with --match. Only a DUMP payload needs none";

/** `shift` is how much later the value lies in the dump than in the payload. */
export async function dumpOfPayload(source: Source): Promise<{ dump: Buffer; shift: number }> {
  const bytes = await readWhole(source).then(unpaste, (error) => {
    throw error instanceof RdbError && error.code === "unsupported" ? new UsageError(NEEDS_KEY) : error;
  });
  const candidates = payloadShapes(bytes).flatMap((payload) => {
    const { version, stored, computed } = readPayloadFooter(payload);
    const fault = checksumFault(computed, stored, payload.length - 8);
    return version > 0 && version < 100 ? [{ payload, version, fault }] : [];
  });
  const found = candidates.find(({ fault }) => !fault) ?? candidates[0];
  if (!found) throw new UsageError("this is no whole DUMP payload. If it is a dump or an AOF, name a key to get");
  const { payload, version, fault } = found;
  if (fault) throw new RdbError(fault);
  const magic = version >= VALKEY_9_VERSION ? "VALKEY" : "REDIS";
  const dump = Buffer.concat([
    Buffer.from(magic + String(version).padStart(MAGIC_SIZE - magic.length, "0")),
    Buffer.of(payload[0], NAME.length),
    Buffer.from(NAME),
    payload.subarray(1, -PAYLOAD_FOOTER_SIZE),
    // A checksum of zero is one that was switched off.
    Buffer.of(OPCODE.eof, 0, 0, 0, 0, 0, 0, 0, 0),
  ]);
  return { dump, shift: MAGIC_SIZE + 1 + NAME.length };
}
