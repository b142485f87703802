/** The library's checks and repairs of one bare blob. */
import { asBuffer } from "../../core/bytes/text.js";
import { type Fault, UsageError, unplaced } from "../../core/faults/fault.js";
import type { BlobKind } from "../../formats/blob/layouts.js";
import type { ZiplistRepair } from "../../recovery/blobs/repair-blob.js";
import { checkMembers, choice } from "../../run/options/values.js";
import { type BlobType, bareBlob, typesOfKind } from "./blob-value.js";
import { repairBare } from "./repair-input.js";

interface ListpackOptions {
  /** What the blob holds. Pairs, repeats, scores and order then count too. */
  type?: BlobType;
}

interface ZiplistOptions extends ListpackOptions {
  type?: Exclude<BlobType, "set">;
}

function typeIn(options: ListpackOptions, kind: BlobKind): BlobType | undefined {
  checkMembers("options", options, { type: choice(typesOfKind(kind)) });
  return options.type;
}

/** A second argument that is no object is ignored, so that `blobs.map(validateZiplist)` works. */
function validate(kind: BlobKind, bytes: Uint8Array, options: unknown): Fault[] {
  const type = typeof options === "object" && options !== null ? typeIn({ ...options }, kind) : undefined;
  if (!(bytes instanceof Uint8Array)) return [unplaced(kind, `a ${kind} is a Uint8Array`)];
  return bareBlob(kind, asBuffer(bytes), type).faults;
}

function repair(kind: BlobKind, bytes: Uint8Array, options: ListpackOptions): ZiplistRepair {
  const type = typeIn(options, kind);
  if (!(bytes instanceof Uint8Array)) throw new UsageError(`a ${kind} is a Uint8Array`);
  const result = repairBare(kind, asBuffer(bytes), type);
  return { ...result, bytes: new Uint8Array(result.bytes) };
}

/** Every fault of a ziplist; empty when it is sound. Bad data never makes it throw. */
export const validateZiplist = (bytes: Uint8Array, options?: ZiplistOptions | number): Fault[] =>
  validate("ziplist", bytes, options);

/** Every fault of a listpack; empty when it is sound. Bad data never makes it throw. */
export const validateListpack = (bytes: Uint8Array, options?: ListpackOptions | number): Fault[] =>
  validate("listpack", bytes, options);

/** Mends a ziplist, and leaves the input as it is. */
export const repairZiplist = (bytes: Uint8Array, options: ZiplistOptions = {}): ZiplistRepair =>
  repair("ziplist", bytes, options);

/** Mends a listpack, and leaves the input as it is. */
export const repairListpack = (bytes: Uint8Array, options: ListpackOptions = {}): ZiplistRepair =>
  repair("listpack", bytes, options);
