/** Tells what a user has handed to the blob commands: a bare blob or a DUMP payload, and of which kind. */

import { uint16At, uint32At } from "../../core/bytes/unsigned.js";
import { type Fault, invalid } from "../../core/faults/fault.js";
import { inMemory } from "../../core/io/random-access.js";
import { isSoundBlob } from "../../formats/blob/document.js";
import { BLOB_KINDS, type BlobKind, LAYOUTS } from "../../formats/blob/layouts.js";
import { LISTPACK_HEADER_SIZE } from "../../formats/blob/listpack.js";
import {
  hasPayloadVersion,
  PAYLOAD_FOOTER_SIZE,
  payloadFault,
  payloadShapes,
  payloadVersion,
} from "../../formats/rdb/payload.js";
import { headerOfVersion } from "../../formats/rdb/read-value.js";
import { endMarkerOf, findPieces, soundEnd } from "../../recovery/blobs/chain.js";
import { chainOf } from "../../recovery/blobs/repair-blob.js";
import { type BlobType, BlobValue, isStoredInBlobs, oldestHeaderFor } from "./blob-value.js";
import { readPasted } from "./pasted.js";

export interface BareInput {
  kind: BlobKind;
  bytes: Buffer;
  /** Known if the blob came from a server's log. */
  type?: BlobType;
  /** The number of bytes after the blob that a debugger's listing had. */
  surplus?: number;
}

export interface PayloadInput {
  kind: BlobKind;
  bytes: Buffer;
  value: BlobValue;
  /** A wrong checksum, or a footer that is not where the value ends. */
  footerFault: Fault | undefined;
}

export type BlobInput = BareInput | PayloadInput;

/** `expected` is taken for the kind of a broken bare blob, unless the other kind clearly fits better. */
export function parseBlobInput(input: Buffer, expected: BlobKind | undefined): BlobInput {
  const { bytes, type, isMemory } = readPasted(input);
  if (bytes.length === 0) throw invalid("the input is empty. redis-cli prints nothing for a key that is absent", "hex");
  const kinds = expected === "listpack" ? BLOB_KINDS.toReversed() : BLOB_KINDS;
  // People ask a debugger for a round number of bytes. So there a sound blob may end before the listing does.
  const blob = isMemory ? bytes.subarray(0, uint32At(bytes, 0)) : bytes;
  const sound = kinds.find((kind) => isSoundBlob(kind, blob));
  if (sound) return { kind: sound, bytes: blob, type, surplus: bytes.length - blob.length };
  return parsePayload(bytes) ?? { kind: likelierKind(bytes, kinds, expected !== undefined), bytes, type };
}

export function parsePayload(bytes: Buffer): PayloadInput | undefined {
  const shapes = payloadShapes(bytes);
  const sealed = shapes.find((shape) => !payloadFault(shape));
  const readings = (sealed ? [sealed] : shapes).map((shape) => {
    const header = hasPayloadVersion(shape) ? headerOfVersion(payloadVersion(shape)) : oldestHeaderFor(shape[0]);
    const value = new BlobValue(inMemory(shape.subarray(0, -PAYLOAD_FOOTER_SIZE)), { header });
    return { shape, value, fits: value.size === value.data.size };
  });
  // A blob opens with its size, whose upper half is zero for most.
  const looksBare = uint32At(bytes, 0) === bytes.length || uint16At(bytes, 2) === 0 || bytes.at(-1) === 0xff;
  const found =
    readings.find(
      ({ fits, value }) => sealed || (fits && value.nodes.length > 0 && value.data.size > LISTPACK_HEADER_SIZE),
    ) ?? readings.find(({ shape, value }) => hasPayloadVersion(shape) && value.nodes.length > 0 && !looksBare);
  if (!found) return cutPayload(bytes);
  const { shape, value, fits } = found;
  if (value.nodes.length === 0 && value.plainItems.length === 0) throw holdsNoBlob("this DUMP payload", value);
  const message = "the payload's value does not end at its footer";
  const early: Fault | undefined =
    fits || value.size === undefined ? undefined : { code: "length", message, offset: value.size };
  return { kind: kindOf(value), bytes: shape, value, footerFault: payloadFault(shape) ?? early };
}

/** Without its footer, a payload shows by a blob that states the same size as the string that holds it. */
function cutPayload(bytes: Buffer): PayloadInput | undefined {
  const value = new BlobValue(inMemory(bytes), { header: oldestHeaderFor(bytes[0]) });
  if (value.nodes.length === 0) return undefined;
  const blob = value.blobOf(value.nodes[0]);
  if (blob.bytes.length < 4 || uint32At(blob.bytes, 0) !== blob.statedSize) return undefined;
  const message = "the payload does not end in a version and a checksum";
  const footerFault: Fault = { code: "truncated", message, offset: value.size ?? bytes.length };
  return { kind: blob.kind, bytes, value, footerFault };
}

export const kindOf = ({ nodes }: BlobValue): BlobKind => nodes[0]?.kind ?? "listpack";

export function holdsNoBlob(subject: string, { key, faults }: BlobValue): Error {
  if (isStoredInBlobs(key.encoding) && faults.length > 0)
    return invalid(`${subject} is damaged before its first blob: ${faults[0].message}`, faults[0].code);
  const what = key.encoding
    ? `a ${key.type} encoded as ${key.encoding}`
    : `what cannot be read (${faults[0]?.message})`;
  return invalid(`${subject} holds ${what}, with no ziplist or listpack. \`rdbkit get\` shows a value`, "unsupported");
}

/** In a blob of the other kind, or in noise, an entry looks sound now and then. */
const CLEAR_LEAD = 2;

function likelierKind(bytes: Buffer, [expected, other]: readonly BlobKind[], isExpected: boolean): BlobKind {
  const [own, others] = [expected, other].map((kind) => {
    const chain = chainOf(LAYOUTS[kind].format);
    const last = endMarkerOf(chain, bytes);
    const sound = findPieces(chain, bytes).filter(({ start, end }) => soundEnd(chain, bytes, start, last) === end);
    // Equal entries count once, since a run of the byte 01 reads as a listpack's entries.
    return new Set(sound.map(({ start, end }) => bytes.toString("latin1", start, Math.min(end, start + 16)))).size;
  });
  return others > (isExpected ? CLEAR_LEAD * (own + 1) : own) ? other : expected;
}

/** Refuses an input of the other kind, and names the command that takes it. */
export function requireKind(input: BlobInput, expected: BlobKind, action: string): void {
  const { kind } = input;
  if (kind === expected) return;
  const what =
    "value" in input
      ? `this DUMP payload holds a ${input.value.key.type} in a ${kind}`
      : `this ${isSoundBlob(kind, input.bytes) ? "is a" : "looks like a damaged"} ${kind}`;
  throw invalid(`${what}, not a ${expected}. Run \`rdbkit ${kind} ${action}\` on it`, "unsupported");
}
