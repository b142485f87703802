/// <reference types="node" preserve="true" />

// The package on Node.
import "./node/host.js";

export type { LoadReport } from "./jobs/load/report.js";
export type { LoadOptions } from "./jobs/load/sources.js";
export { loadRdb } from "./node/load-rdb.js";
export * from "./portable.js";
