/// <reference types="node" preserve="true" />

// All that is exported here is promised to keep working. docs/library.md describes it.

export type { WriteOptions } from "./build/build.js";
export { writeRdb } from "./build/write-rdb.js";
export { checkRdb, repairRdb, repairZiplist, toBytes, toText } from "./checked.js";
export { type Fault, RdbError } from "./faults/fault.js";
export { type ReadOptions, readRdb } from "./jobs/read-rdb.js";
export { type ScannedElement, type ScannedKey, type ScanVisitor, scanRdb } from "./jobs/scan-rdb.js";
export type { InputRecord, KeyRecord, RdbRecord } from "./model/records.js";
export type { Progress, Source } from "./node/input.js";
export type { ZiplistRepair } from "./recovery/repair-blob.js";
export type { CheckReport, RepairReport } from "./recovery/report.js";
export { validateZiplist } from "./ziplist/decode.js";
export { decodeZiplist, encodeZiplist, type ZiplistDocument, type ZiplistValue } from "./ziplist/document.js";
export { Ziplist, type ZiplistEntry } from "./ziplist/ziplist.js";
