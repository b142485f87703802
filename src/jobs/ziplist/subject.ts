/** What `decode`, `check` and `inspect` look at: the blobs of a key or of a payload, or one bare blob. */

import { toText } from "../../core/bytes/text.js";
import { type Fault, invalid, RdbError, unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Source } from "../../core/io/source.js";
import { nameLine, readingsOfName } from "../../core/names/names.js";
import type { BlobKind } from "../../formats/blob/layouts.js";
import { survey } from "../../recovery/survey.js";
import type { Job } from "../../run/job.js";
import { openRandomAccess, readWhole } from "../../run/sources/rereadable.js";
import { type BlobType, type BlobValue, bareBlob, type StoredBlob } from "./blob-value.js";
import { findValues } from "./find-key.js";
import { holdsNoBlob, kindOf, type PayloadInput, parseBlobInput, requireKind } from "./input.js";

export interface Subject {
  kind: BlobKind;
  /** Undefined for a bare blob. */
  value?: BlobValue;
  payload?: PayloadInput;
  /** For a key of a dump. `offset` is that of its value. */
  place?: { db: number; key: string; offset: number };
  /** The faults that lie in no blob, with offsets in the payload or the dump. */
  faults: Fault[];
  isSound: boolean;
  blobCount: number;
  /** Each blob with its index, read as it is asked for. */
  blobs(onlyBroken?: boolean): Iterable<[number, StoredBlob]>;
  /** The faults of all blobs, and then the others. */
  allFaults(): Fault[];
}

function subjectOfValue(value: BlobValue, faults: Fault[], more: Pick<Subject, "payload" | "place">): Subject {
  const { nodes } = value;
  function* blobs(onlyBroken = false): Generator<[number, StoredBlob]> {
    for (const [i, node] of nodes.entries()) {
      const endsReading = value.size === undefined && i === nodes.length - 1;
      if (!onlyBroken || node.flaws.length > 0 || endsReading) yield [i, value.blobOf(node)];
    }
  }
  const inNode = (fault: Fault, node: number): Fault =>
    nodes.length > 1 ? { ...fault, message: `in node ${node}, ${fault.message}` } : fault;
  const named = (fault: Fault): Fault => (more.place ? { ...fault, db: more.place.db, key: more.place.key } : fault);
  const allFaults = (): Fault[] =>
    [...[...blobs(true)].flatMap(([i, blob]) => blob.faults.map((fault) => inNode(fault, i))), ...faults].map(named);
  const isSound = value.isSound && faults.length === 0;
  return { kind: kindOf(value), value, ...more, faults, isSound, blobCount: nodes.length, blobs, allFaults };
}

/** Reads an input that should be no dump. If it is one, the error suggests `call`. */
export function readBlobText(job: Job, source: Source, call: string): Promise<Buffer> {
  return readWhole(job, source, `this is a whole dump, not one blob. Run \`${call}\``);
}

export function subjectOfInput(job: Job, text: Buffer, kind: BlobKind, action: string, type?: BlobType): Subject {
  const input = parseBlobInput(text, kind);
  requireKind(input, kind, action);
  if ("value" in input) {
    const { value, footerFault } = input;
    return subjectOfValue(value, [...value.faults, ...(footerFault ? [footerFault] : [])], { payload: input });
  }
  if (input.surplus)
    job.warn(unplaced("trailing-bytes", `the listing goes on for ${count(input.surplus, "byte")} after the ${kind}`));
  const blob = bareBlob(kind, input.bytes, type ?? input.type);
  const isSound = blob.faults.length === 0;
  return { kind, faults: [], isSound, blobCount: 1, blobs: () => [[0, blob]], allFaults: () => blob.faults };
}

/** Every key with this name, which may be typed plain or quoted. The dump is read as `check` reads it. */
export async function subjectsInDump(job: Job, source: Source, typed: string, db?: number): Promise<Subject[]> {
  const { data } = await openRandomAccess(job, source, "bytes");
  const found = await survey(data, job);
  const { ledger, header, checksum } = found;

  for (const spelling of new Set(readingsOfName(typed))) {
    const name = Buffer.from(spelling, "latin1");
    const values = findValues(data, found, name, db);
    if (values.length === 0) continue;
    const inBlobs = values.filter(({ value }) => value.nodes.length + value.plainItems.length > 0);
    if (inBlobs.length === 0) throw holdsNoBlob(`the key ${nameLine(name)}`, values[0].value);
    if (checksum === "bad" && inBlobs.every(({ value }) => value.isSound))
      job.warn(unplaced("checksum", "the dump's checksum is wrong, so a value may have changed without showing it"));
    return inBlobs.map(({ db: inDb, value, origin }) => {
      const faults = value.faults.map((fault) => ({ ...fault, offset: origin + fault.offset }));
      return subjectOfValue(value, faults, { place: { db: inDb, key: toText(name), offset: origin + 1 } });
    });
  }
  const [first] = ledger.faults;
  if (header.version === 0 && ledger.keys === 0 && first) {
    if (first.found === "payload") throw invalid("this is a DUMP payload, which has no keys. Name none", "unsupported");
    throw new RdbError(first);
  }
  if (ledger.damaged.some(({ kind }) => kind === "gap" || kind === "partial") || checksum === "missing")
    job.warn(unplaced("hole", "a part of the dump cannot be read, and the key may have been there"));
  return [];
}
