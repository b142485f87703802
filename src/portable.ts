// What the package exports on every platform. All that it exports is promised to keep working, and docs/library.md
// describes it.
import * as text from "./core/bytes/text.js";
import { BYTES, checkArgument, STRING } from "./run/options/values.js";

export type { FaultCode } from "./core/faults/codes.js";
export { type Fault, RdbError, UsageError } from "./core/faults/fault.js";
export type { Destination } from "./core/io/output.js";
export type { Source } from "./core/io/source.js";
export type { InputRecord, KeyRecord, RdbRecord } from "./core/model/records.js";
export type { KeyType } from "./core/model/types.js";
export {
  decodeListpack,
  decodeZiplist,
  encodeListpack,
  encodeZiplist,
  type ListpackDocument,
  type ZiplistDocument,
} from "./formats/blob/document.js";
export type { ZiplistValue } from "./formats/ziplist/encode.js";
export { Ziplist, type ZiplistEntry } from "./formats/ziplist/ziplist.js";
export type { WriteOptions } from "./jobs/build/build.js";
export { writeRdb } from "./jobs/build/write-rdb.js";
export { type CheckOptions, checkRdb } from "./jobs/check/check-rdb.js";
export { type ConvertOptions, type ConvertReport, convertRdb } from "./jobs/convert/convert-rdb.js";
export { type DiffOptions, type DiffReport, diffRdb } from "./jobs/diff/diff-rdb.js";
export { type ExportOptions, type ExportReport, exportRdb } from "./jobs/export/export-rdb.js";
export { type DecodedValue, decodeValue } from "./jobs/get/decode-value.js";
export { type SearchOptions, searchRdb } from "./jobs/grep/search-rdb.js";
export type { SearchMatch } from "./jobs/grep/searcher.js";
export { type ListedKey, type ListOptions, listRdb } from "./jobs/keys/list-rdb.js";
export { type ReadOptions, readRdb } from "./jobs/read/read-rdb.js";
export {
  type ScannedElement,
  type ScannedKey,
  type ScanOptions,
  type ScanVisitor,
  scanRdb,
} from "./jobs/read/scan-rdb.js";
export { type RepairOptions, repairRdb } from "./jobs/repair/repair-rdb.js";
export type { StatsReport } from "./jobs/stats/report.js";
export { type StatsOptions, statsRdb } from "./jobs/stats/stats-rdb.js";
export { repairListpack, repairZiplist, validateListpack, validateZiplist } from "./jobs/ziplist/library.js";
export type { ZiplistRepair } from "./recovery/blobs/repair-blob.js";
export type { CheckReport, RepairReport } from "./recovery/report.js";
export type { Progress } from "./run/options/types.js";

/** The text that stands for these bytes in a record. */
export function toText(bytes: Uint8Array): string {
  checkArgument("bytes", bytes, BYTES);
  return text.toText(bytes);
}

/** The bytes that a record's text stands for. Throws `RdbError` for bad base64 or a lone surrogate. */
export function toBytes(value: string): Uint8Array {
  checkArgument("text", value, STRING);
  return new Uint8Array(text.toBuffer(value));
}
