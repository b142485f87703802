/** What the blob view shows, and each step that changes it. A sheet is never changed, so any step can be undone. */
import { asBuffer } from "../../../src/core/bytes/text.js";
import { type Fault, hexByte, invalid, RdbError } from "../../../src/core/faults/fault.js";
import { count, exactCount } from "../../../src/core/faults/numbers.js";
import { inMemory } from "../../../src/core/io/random-access.js";
import { encodeBlob, kindOfDocument } from "../../../src/formats/blob/document.js";
import type { BlobKind } from "../../../src/formats/blob/layouts.js";
import { decodeText } from "../../../src/formats/json/text-chunks.js";
import { MAGIC_SIZE, startsWithMagic } from "../../../src/formats/rdb/codes.js";
import { type BlobType, BlobValue, type StoredBlob, wrapBlobs } from "../../../src/jobs/ziplist/blob-value.js";
import { type PayloadInput, parseBlobInput, parsePayload } from "../../../src/jobs/ziplist/input.js";
import { parseDocuments } from "../../../src/jobs/ziplist/output.js";
import { repairBare, repairPayload, repairValue, restorePayload } from "../../../src/jobs/ziplist/repair-input.js";
import type { Outcome } from "../../../src/recovery/blobs/repair-blob.js";
import { Job } from "../../../src/run/job.js";
import { openInput } from "../../../src/run/sources/input.js";
import { readWhole } from "../../../src/run/sources/rereadable.js";
import { type Edit, editBlob } from "../../browse/edit-blob.js";
import type { StoredValue } from "../../browse/key-record.js";
import { limitText } from "../parts/text.js";
import type { CallOptions } from "../worker/reader.js";

/** The key of an open dump that a blob came from. */
export interface Home {
  /** Why nothing can be saved to it, if that is so. */
  obstacle: string | undefined;
  /** The command that shows its blobs. */
  command: string;
  /** Gives the reason, if the value is refused. */
  save(value: Uint8Array): Promise<string | undefined>;
  /** Gets an event `change` when the key is changed from elsewhere, or a change to it is undone. */
  events: EventTarget;
}

export type Loader = (options: CallOptions) => Promise<StoredValue>;

export type Opening =
  | { file: Blob; name?: string; hint?: string; type?: BlobType; home?: undefined }
  | { load: Loader; name: string; home: Home };

export interface Sheet {
  name: string;
  /** A bare blob is wrapped in a value too, of the type that it is said to hold. */
  value: BlobValue;
  isBare: boolean;
  /** The node that is shown, and its blob. */
  node: number;
  blob: StoredBlob;
  /** False if the key has more nodes. */
  whole: boolean;
  /** The DUMP payload that it came in, while no byte has been changed. */
  payload?: PayloadInput;
  changed: Set<number>;
  /** What the last step did. */
  news: string;
}

/** This view works in the page's own thread, which it must not hold up. */
const MAX_BLOB = 1 << 20;
const MAX_INPUT = 8 * MAX_BLOB;

function checkSize(size: number, most: number, kind: BlobKind = "listpack"): void {
  if (size <= most) return;
  const message = `this page takes a blob of up to ${limitText(MAX_BLOB)}. For a larger one, use \`rdbkit ${kind} inspect\``;
  throw invalid(message, "limit");
}

export async function isWholeDump(file: Blob): Promise<boolean> {
  try {
    for await (const chunk of (await openInput(new Job({}), file)).chunks)
      return startsWithMagic(chunk.toString("latin1", 0, MAGIC_SIZE));
  } catch {
    // Opening it as a blob says what is wrong.
  }
  return false;
}

/** Hex may be wrapped in brackets, but with no quotes inside. */
function isJson(input: Buffer): boolean {
  const text = decodeText(input);
  try {
    return /^\s*[[{]\s*"/.test(text) || typeof JSON.parse(text) === "object";
  } catch {
    return false;
  }
}

type Content = Pick<Sheet, "value" | "isBare" | "payload">;

async function contentOf(file: Blob, type: BlobType): Promise<Content> {
  checkSize(file.size, MAX_INPUT);
  const text = await readWhole(new Job({}), file);
  // The JSON that this view hands out may be pasted back. No blob in hex is JSON, as it has a byte ff.
  if (isJson(text)) {
    const documents = await parseDocuments(text);
    const kind = kindOfDocument(documents[0]) ?? "ziplist";
    const blobs = documents.map((document) => encodeBlob(kind, document));
    return { value: wrapBlobs(kind, blobs, type), isBare: blobs.length === 1 };
  }
  const input = parseBlobInput(text, undefined);
  if ("value" in input) return { value: input.value, isBare: false, payload: input };
  return { value: wrapBlobs(input.kind, [input.bytes], input.type ?? type), isBare: true };
}

function contentOfKey({ bytes, state, whole }: StoredValue): Content & Pick<Sheet, "whole"> {
  return { value: new BlobValue(inMemory(asBuffer(bytes)), state), isBare: false, whole };
}

/** Starts at the first node that has a fault. */
export async function openSheet(opening: Opening, options: CallOptions): Promise<Sheet> {
  const { whole, ...content } = opening.home
    ? contentOfKey(await opening.load(options))
    : { ...(await contentOf(opening.file, opening.type ?? "list")), whole: true };
  const { nodes, size } = content.value;
  if (nodes.length === 0) throw invalid("this value has no ziplist or listpack that can be found");
  const broken = nodes.findIndex(({ flaws }) => flaws.length > 0);
  const node = broken >= 0 ? broken : size === undefined ? nodes.length - 1 : 0;
  const name = opening.name ?? ("file" in opening && opening.file instanceof File ? opening.file.name : "Pasted");
  const news = opening.home ? "" : (opening.hint ?? "");
  return withNode({ ...content, name, whole }, node, news);
}

export function withNode(sheet: Omit<Sheet, "node" | "blob" | "changed" | "news">, node: number, news = ""): Sheet {
  const blob = sheet.value.blobOf(sheet.value.nodes[node]);
  checkSize(blob.bytes.length, MAX_BLOB, blob.kind);
  return { ...sheet, node, blob, changed: new Set(), news };
}

export function withType(sheet: Sheet, type: BlobType): Sheet {
  return withNode({ ...sheet, value: wrapBlobs(sheet.blob.kind, [sheet.blob.bytes], type) }, 0);
}

function withBytes(sheet: Sheet, bytes: Buffer, changed: Set<number>, news: string): Sheet {
  const { value, node } = sheet;
  const next = new BlobValue(inMemory(value.bytesWith(new Map([[value.nodes[node], bytes]]))), value.state);
  return { ...withNode({ ...sheet, value: next, payload: undefined }, node, news), changed };
}

export function withEdit(sheet: Sheet, edit: Edit): Sheet {
  const { kind, bytes: before } = sheet.blob;
  const { bytes, changed, resized } = editBlob(kind, before, edit);
  const done = { insert: "Inserted", replace: "Changed", delete: "Deleted" }[edit.kind];
  const size = bytes.length === before.length ? "still" : `from ${before.length} to`;
  const after =
    resized > 1
      ? ` A cascade: the prevlen of ${count(resized, "entry", "entries")} after it changed size, one after another.`
      : resized === 1
        ? " The next entry's prevlen changed size."
        : "";
  return withBytes(
    sheet,
    bytes,
    changed,
    `${done} #${edit.index}: ${size} ${exactCount(bytes.length, "byte")}.${after}`,
  );
}

export function withByte(sheet: Sheet, offset: number, byte: number): Sheet {
  const bytes = Buffer.from(sheet.blob.bytes);
  const news = `Changed the byte at offset ${offset} from ${hexByte(bytes[offset])} to ${hexByte(byte)}.`;
  bytes[offset] = byte;
  return withBytes(sheet, bytes, new Set([offset]), news);
}

export interface Proposal {
  outcome: Outcome;
  changes: Fault[];
  /** Undefined if nothing could be saved. */
  repaired: Sheet | undefined;
}

/** A value is repaired as a whole. So is a payload, since its checksum may prove the result. */
async function repairOf({
  payload,
  value,
  isBare,
  blob,
}: Sheet): Promise<Omit<Proposal, "repaired"> & Omit<Content, "isBare">> {
  if (isBare) {
    const type = value.key.type as BlobType;
    const { bytes, ...repair } = repairBare(blob.kind, blob.bytes, type);
    return { ...repair, value: wrapBlobs(blob.kind, [asBuffer(bytes)], type) };
  }
  if (!payload) return repairValue(value);
  const original = restorePayload(payload.bytes);
  if (original) return { outcome: "exact", changes: [original.change], ...original, value: original.payload.value };
  const { bytes, ...repair } = await repairPayload(payload);
  const mended = parsePayload(asBuffer(bytes)) ?? payload;
  return { ...repair, value: mended.value, payload: mended };
}

export async function proposeRepair(sheet: Sheet): Promise<Proposal> {
  try {
    const { outcome, changes, value, payload } = await repairOf(sheet);
    if (outcome === "failed" || outcome === "intact" || value.nodes.length === 0)
      return { outcome: "failed", changes: [], repaired: undefined };
    const repaired = withNode({ ...sheet, value, payload }, Math.min(sheet.node, value.nodes.length - 1));
    const [before, after] = [sheet.blob.bytes, repaired.blob.bytes];
    const changed = before.length === after.length ? [...after.keys()].filter((at) => after[at] !== before[at]) : [];
    return { outcome, changes, repaired: { ...repaired, changed: new Set(changed), news: `Repaired: ${outcome}.` } };
  } catch (error) {
    if (error instanceof RdbError) return { outcome: "failed", changes: [error.fault], repaired: undefined };
    throw error;
  }
}
