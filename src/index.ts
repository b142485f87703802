export { toBytes, toText } from "./bytes/text.js";
export { type Fault, RdbError } from "./faults/fault.js";
export { type ReadOptions, readRdb } from "./jobs/read-rdb.js";
export { type ScannedElement, type ScannedKey, type ScanVisitor, scanRdb } from "./jobs/scan-rdb.js";
export type { InputRecord, KeyRecord, RdbRecord } from "./model/records.js";
export type { Progress, Source } from "./node/input.js";
export { validateZiplist } from "./ziplist/decode.js";
