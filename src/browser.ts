/// <reference types="node" preserve="true" />

// The package under the `browser` condition: no files, threads or servers. The build gives it a Buffer of its own.
import type { Source } from "./core/io/input.js";
import type { Destination } from "./core/io/output.js";
import { type ExportOptions, type ExportReport, exportWith } from "./jobs/export/export-rdb.js";

export * from "./portable.js";

export function exportRdb(source: Source, output: Destination, options: ExportOptions = {}): Promise<ExportReport> {
  return exportWith(undefined, source, output, options);
}
