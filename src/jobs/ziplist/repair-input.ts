import { Crc64 } from "../../core/bytes/crc64.js";
import { asBuffer } from "../../core/bytes/text.js";
import { type Fault, RdbError, unplaced } from "../../core/faults/fault.js";
import { payloadShapes } from "../../formats/rdb/payload.js";
import { validateZiplist } from "../../formats/ziplist/decode.js";
import { type Outcome, repairZiplist, WEAKEST_FIRST, type ZiplistRepair } from "../../recovery/blobs/repair-blob.js";
import { applyBurst, BurstSearch, burstChange } from "../../recovery/cures/locate.js";
import { type BlobInput, parseBlobInput, type ZiplistType } from "./input.js";
import { toPayload } from "./output.js";
import { unpaste } from "./pasted.js";

/** Repairs a ziplist or a DUMP payload. A ziplist comes back as a ziplist, and a payload as a payload. */
export function repairInput(input: Buffer, type: ZiplistType | undefined): ZiplistRepair {
  const exact = restoreByChecksum(unpaste(input));
  if (exact) return exact;
  const { ziplists, payload } = parseBlobInput(input);
  const repairs = ziplists.map((ziplist) => repairZiplist(ziplist, { type: payload?.type ?? type }));
  if (!payload) return repairs[0];

  const changes = repairs.flatMap((repair, node): Fault[] =>
    repair.outcome === "failed" ? [unplaced("dropped", `dropped node ${node}`)] : repair.changes,
  );
  let outcome = WEAKEST_FIRST.find((each) => repairs.some((repair) => repair.outcome === each)) as Outcome;
  if (outcome === "intact" && !payload.checksumFault) return { outcome, bytes: payload.bytes, changes };
  const nodes = repairs.filter((repair) => repair.outcome !== "failed").map((repair) => asBuffer(repair.bytes));
  if (nodes.length === 0) return { outcome: "failed", bytes: payload.bytes, changes: [] };
  if (payload.checksumFault) {
    const message = "wrote a new checksum. The damage could not be located, so any value may have changed";
    changes.push({ ...payload.checksumFault, message });
  }
  if (outcome === "failed" || payload.checksumFault) outcome = "salvaged";
  return { outcome, bytes: toPayload(nodes, payload.type), changes };
}

function restoreByChecksum(bytes: Buffer): ZiplistRepair | undefined {
  for (const shape of payloadShapes(bytes)) {
    const sum = new Crc64().update(shape);
    if (sum.isZero) return undefined;
    const burst = new BurstSearch(sum, shape.length).advance(shape.length);
    const restored = burst && applyBurst(Buffer.from(shape), 0, burst);
    if (restored && isSoundPayload(restored)) {
      return { outcome: "exact", bytes: restored, changes: [burstChange(burst, shape.subarray(burst.offset))] };
    }
  }
  return undefined;
}

function isSoundPayload(bytes: Buffer): boolean {
  try {
    const { payload, ziplists }: BlobInput = parseBlobInput(bytes);
    return payload !== undefined && ziplists.every((ziplist) => validateZiplist(ziplist).length === 0);
  } catch (error) {
    if (error instanceof RdbError) return false;
    throw error;
  }
}
