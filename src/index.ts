/// <reference types="node" preserve="true" />

// All that is exported here is promised to keep working. docs/library.md describes it.

export { checkRdb, repairRdb, repairZiplist, toBytes, toText } from "./checked.js";
export { type Fault, RdbError } from "./core/faults/fault.js";
export type { Progress, Source } from "./core/io/input.js";
export type { InputRecord, KeyRecord, RdbRecord } from "./core/model/records.js";
export { validateZiplist } from "./formats/ziplist/decode.js";
export { decodeZiplist, encodeZiplist, type ZiplistDocument, type ZiplistValue } from "./formats/ziplist/document.js";
export { Ziplist, type ZiplistEntry } from "./formats/ziplist/ziplist.js";
export type { WriteOptions } from "./jobs/build/build.js";
export { writeRdb } from "./jobs/build/write-rdb.js";
export { type ReadOptions, readRdb } from "./jobs/read/read-rdb.js";
export { type ScannedElement, type ScannedKey, type ScanVisitor, scanRdb } from "./jobs/read/scan-rdb.js";
export type { ZiplistRepair } from "./jobs/recover/repair-blob.js";
export type { CheckReport, RepairReport } from "./jobs/recover/report.js";
