/** Mends a bare blob, a value or a DUMP payload. Each comes back as the same kind of thing. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { Crc64 } from "../../core/bytes/crc64.js";
import { asBuffer } from "../../core/bytes/text.js";
import { type Fault, quote, RdbError } from "../../core/faults/fault.js";
import { inMemory } from "../../core/io/random-access.js";
import { TRAITS } from "../../core/model/types.js";
import { decodeBlob, encodeBlob, soundEntries } from "../../formats/blob/document.js";
import { type BlobKind, LAYOUTS } from "../../formats/blob/layouts.js";
import { payloadShapes } from "../../formats/rdb/payload.js";
import { targetFor } from "../../formats/rdb/target.js";
import { type Outcome, repairBlob, repairFront, type ZiplistRepair } from "../../recovery/blobs/repair-blob.js";
import { applyBurst, BurstSearch, burstChange } from "../../recovery/cures/locate.js";
import { KeyRebuilder } from "../../recovery/salvage/rebuild-key.js";
import { type BlobNode, type BlobType, BlobValue, bareBlob } from "./blob-value.js";
import { type PayloadInput, parsePayload } from "./input.js";
import { payloadOf, sortedByScore } from "./output.js";

const failed = (bytes: Uint8Array): ZiplistRepair => ({ outcome: "failed", bytes, changes: [] });

export function repairBare(kind: BlobKind, input: Buffer, type: BlobType = "list"): ZiplistRepair {
  const width = TRAITS[type].roles.length;
  const { outcome, bytes, changes } = repairBlob(input, LAYOUTS[kind].format, width);
  if (outcome === "failed" || type === "list" || bareBlob(kind, asBuffer(bytes), type).faults.length === 0)
    return { outcome, bytes, changes };

  // As in a dump, an element with no score is dropped, and of repeated elements the first is kept.
  const table = soundEntries(kind, bytes);
  const { entries } = decodeBlob(kind, bytes);
  const kept = new Map<string, typeof entries>();
  for (let i = 0; i < table.count; i += width) {
    const name = table.text(i);
    const why = kept.has(name) ? "is a repeat" : type === "zset" && Number.isNaN(table.score(i + 1)) && "has no score";
    if (why) changes.push({ code: "dropped", message: `dropped ${quote(name)}, entry ${i}, which ${why}`, offset: 0 });
    else kept.set(name, entries.slice(i, i + width));
  }
  if (kept.size === 0) return failed(input);
  const mended = encodeBlob(kind, [...kept.values()].flat());
  const sorted = type === "zset" ? sortedByScore(kind, mended) : mended;
  if (!sorted.equals(mended)) changes.push({ code: "sorted", message: "put the elements in order", offset: 0 });
  return { outcome: "salvaged", bytes: sorted, changes };
}

export interface ValueRepair {
  outcome: Outcome;
  /** The input, if the outcome is `failed`. */
  value: BlobValue;
  changes: Fault[];
}

/** Mends a value as `rdbkit repair` mends a key. The reader cannot open a torn blob, so those are replaced first. */
export async function repairValue(value: BlobValue): Promise<ValueRepair> {
  if (value.isSound) return { outcome: "intact", value, changes: [] };
  const changes: Fault[] = [];
  const fronts = new Map<BlobNode, Buffer>();
  for (const node of value.nodes) {
    const { torn } = node.flaws.length > 0 || node === value.nodes.at(-1) ? value.blobOf(node) : {};
    const front = torn && repairFront(torn, LAYOUTS[node.kind].format, value.key.width);
    if (!front || front.outcome === "failed") continue;
    fronts.set(node, asBuffer(front.bytes));
    changes.push(...front.changes.map((change) => ({ ...change, offset: node.start })));
  }
  // A record is a value with a name after its type byte. An empty name is one byte, so offsets move by one.
  const bytes = value.bytesWith(fronts);
  const nameAt = value.key.valueOffset;
  const record = Buffer.concat([bytes.subarray(0, nameAt), Buffer.of(0), bytes.subarray(nameAt)]);
  const { header, templates = new Map() } = value.state;
  const [out, target] = [new ByteWriter(), targetFor(header)];
  const rebuilder = new KeyRebuilder(out, target, async () => {});
  const ORIGIN = 1;
  const data = inMemory(Buffer.concat([Buffer.alloc(ORIGIN), record]));
  const rebuilt = await rebuilder.rebuild(data, { offset: ORIGIN, db: 0, header, templates }, data.size);
  if (!rebuilt.written) return { outcome: "failed", value, changes: [] };
  // If the fronts were all that it needed, the rebuilder has nothing to add.
  for (const { db: _db, key: _key, offset, ...change } of fronts.size > 0 && !rebuilt.lossy ? [] : rebuilt.changes)
    changes.push({ ...change, offset: Math.max(0, offset - ORIGIN - 1) });
  const written = out.contents();
  const mended = Buffer.concat([written.subarray(0, nameAt), written.subarray(nameAt + 1)]);
  const state = { header: { ...header, version: target.version } };
  const outcome = rebuilt.likely && fronts.size === 0 ? "likely" : "salvaged";
  return { outcome, value: new BlobValue(inMemory(mended), state), changes };
}

export async function repairPayload({ bytes, value, footerFault }: PayloadInput): Promise<ZiplistRepair> {
  const repair = await repairValue(value);
  const { outcome, changes } = repair;
  if (outcome === "failed") return failed(bytes);
  if (!footerFault) return { outcome, bytes: outcome === "intact" ? bytes : payloadOf(repair.value), changes };
  const message = "wrote a new checksum. The damage could not be located, so any value may have changed";
  return { outcome: "salvaged", bytes: payloadOf(repair.value), changes: [...changes, { ...footerFault, message }] };
}

/** The original of a damaged payload, if its checksum locates the damage. */
export function restorePayload(bytes: Buffer): { payload: PayloadInput; change: Fault } | undefined {
  for (const shape of payloadShapes(bytes)) {
    const sum = new Crc64().update(shape);
    if (sum.isZero) return undefined;
    const burst = new BurstSearch(sum, shape.length).advance(shape.length);
    const payload = burst && soundPayload(applyBurst(Buffer.from(shape), 0, burst));
    if (payload) return { payload, change: burstChange(burst, shape.subarray(burst.offset)) };
  }
  return undefined;
}

function soundPayload(bytes: Buffer): PayloadInput | undefined {
  try {
    const payload = parsePayload(bytes);
    return payload?.value.isSound && !payload.footerFault ? payload : undefined;
  } catch (error) {
    if (error instanceof RdbError) return undefined;
    throw error;
  }
}
