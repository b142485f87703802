/** What the ziplist view shows, and each step that changes it. A sheet is never changed, so any step can be undone. */
import { asBuffer } from "../../../src/core/bytes/text.js";
import { describeFault, hexByte, invalid, RdbError } from "../../../src/core/faults/fault.js";
import { count, exactCount } from "../../../src/core/faults/numbers.js";
import { decodeText } from "../../../src/formats/json/text-chunks.js";
import { MAGIC_SIZE, startsWithMagic } from "../../../src/formats/rdb/codes.js";
import { type BlobInput, parseBlobInput, type ZiplistType } from "../../../src/jobs/ziplist/input.js";
import { encodeDocuments } from "../../../src/jobs/ziplist/output.js";
import { repairInput } from "../../../src/jobs/ziplist/repair-input.js";
import { repairZiplist, type ZiplistRepair } from "../../../src/recovery/blobs/repair-blob.js";
import { Job } from "../../../src/run/job.js";
import { openInput } from "../../../src/run/sources/input.js";
import { readWhole } from "../../../src/run/sources/rereadable.js";
import { type Edit, editZiplist } from "../../browse/edit-ziplist.js";
import type { StoredZiplists } from "../../browse/shown-value.js";
import { limitText } from "../parts/text.js";

export type Opening =
  { file: Blob; name?: string; hint?: string; type?: ZiplistType } | { stored: StoredZiplists; name: string };

export interface Sheet {
  name: string;
  /** More than one is a quicklist. */
  nodes: Buffer[];
  node: number;
  /** False if the key has more nodes. */
  whole: boolean;
  type: ZiplistType;
  /** The DUMP payload that it came in, while no byte has been changed. */
  payload?: BlobInput["payload"];
  changed: Set<number>;
  /** What the last step did. */
  news: string;
}

/** This view works in the page's own thread, which it must not hold up. */
const MAX_ZIPLIST = 1 << 20;
const MAX_INPUT = 8 * MAX_ZIPLIST;

function checkSize(size: number, most: number): void {
  if (size > most)
    throw invalid(
      `this page takes a ziplist of up to ${limitText(MAX_ZIPLIST)}. For a larger one, use \`rdbkit ziplist inspect\``,
      "limit",
    );
}

export async function isWholeDump(file: Blob): Promise<boolean> {
  try {
    for await (const chunk of (await openInput(new Job({}), file)).chunks)
      return startsWithMagic(chunk.toString("latin1", 0, MAGIC_SIZE));
  } catch {
    // Opening it as a ziplist says what is wrong.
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

async function blobsIn(file: Blob): Promise<BlobInput> {
  checkSize(file.size, MAX_INPUT);
  const input = await readWhole(new Job({}), file);
  // The JSON that this view hands out may be pasted back. No ziplist in hex is JSON, as it has a byte ff.
  return isJson(input) ? { ziplists: await encodeDocuments(input) } : parseBlobInput(input);
}

export async function openSheet(opening: Opening): Promise<Sheet> {
  const fresh = { node: 0, changed: new Set<number>(), news: "", whole: true };
  let sheet: Sheet;
  if ("stored" in opening) {
    const { ziplists, type, whole } = opening.stored;
    sheet = { ...fresh, name: opening.name, nodes: ziplists.map(asBuffer), type, whole };
  } else {
    const { file, name = file instanceof File ? file.name : "Pasted", hint = "", type = "list" } = opening;
    const { ziplists, payload } = await blobsIn(file);
    sheet = { ...fresh, name, nodes: ziplists, type: payload?.type ?? type, payload, news: hint };
  }
  for (const node of sheet.nodes) checkSize(node.length, MAX_ZIPLIST);
  if (!sheet.nodes[0]?.length) throw invalid("there are no bytes in this");
  return sheet;
}

function withBytes(sheet: Sheet, bytes: Buffer, changed: Set<number>, news: string): Sheet {
  return { ...sheet, nodes: sheet.nodes.with(sheet.node, bytes), payload: undefined, changed, news };
}

function differences(before: Buffer | undefined, after: Buffer): Set<number> {
  return new Set(before?.length === after.length ? [...after.keys()].filter((at) => after[at] !== before[at]) : []);
}

export function withEdit(sheet: Sheet, edit: Edit): Sheet {
  const before = sheet.nodes[sheet.node];
  const { bytes, changed, resized } = editZiplist(before, edit);
  checkSize(bytes.length, MAX_ZIPLIST);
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
  const bytes = Buffer.from(sheet.nodes[sheet.node]);
  const news = `Changed the byte at offset ${offset} from ${hexByte(bytes[offset])} to ${hexByte(byte)}.`;
  bytes[offset] = byte;
  return withBytes(sheet, bytes, new Set([offset]), news);
}

export interface Proposal extends Pick<ZiplistRepair, "outcome"> {
  changes: string[];
  /** Undefined if nothing could be saved. */
  repaired: Sheet | undefined;
}

/** A payload is repaired as a whole, since its checksum may prove the result. */
function repairOf({ payload, nodes, node, type }: Sheet): ZiplistRepair {
  try {
    return payload ? repairInput(payload.bytes, undefined) : repairZiplist(nodes[node], { type });
  } catch (error) {
    if (error instanceof RdbError) return { outcome: "failed", bytes: nodes[node], changes: [error.fault] };
    throw error;
  }
}

export function proposeRepair(sheet: Sheet): Proposal {
  const { payload, nodes, node } = sheet;
  const { outcome, bytes, changes } = repairOf(sheet);
  const proposal = { outcome, changes: changes.map(describeFault) };
  if (outcome === "failed") return { ...proposal, repaired: undefined };
  const news = `Repaired: ${outcome}.`;
  if (!payload)
    return {
      ...proposal,
      repaired: withBytes(sheet, asBuffer(bytes), differences(nodes[node], asBuffer(bytes)), news),
    };
  const mended = parseBlobInput(asBuffer(bytes));
  const at = Math.min(node, mended.ziplists.length - 1);
  const changed = differences(nodes[at], mended.ziplists[at]);
  return {
    ...proposal,
    repaired: { ...sheet, nodes: mended.ziplists, node: at, payload: mended.payload, changed, news },
  };
}
