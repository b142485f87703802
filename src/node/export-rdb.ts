import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import type { Source } from "../core/io/input.js";
import type { Destination } from "../core/io/output.js";
import { type ExportOptions, type ExportReport, exportWith } from "../jobs/export/export-rdb.js";
import type { Threads } from "../jobs/export/export-text.js";
import { FileOutput } from "./file-output.js";

/** The build bundles the worker, which starts sooner that way. A program that bundles rdbkit has no such file. */
const WORKER = new URL(`../../${import.meta.url.endsWith(".ts") ? "dist/" : ""}bin/bundle/worker.js`, import.meta.url);

const threads: Threads = {
  available: (output) => (output instanceof FileOutput && existsSync(WORKER) ? availableParallelism() : 0),
  async exportText(input, output, count, opened, options) {
    const { exportInParallel } = await import("./threads/parallel-export.js");
    return exportInParallel(input, output as FileOutput, { script: WORKER, count, opened }, options);
  },
};

/** Writes a dump's keys as JSON Lines, JSON, CSV, Parquet or Redis commands. */
export function exportRdb(source: Source, output: Destination, options: ExportOptions = {}): Promise<ExportReport> {
  return exportWith(threads, source, output, options);
}
