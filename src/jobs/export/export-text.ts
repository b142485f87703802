import { availableParallelism } from "node:os";
import { filtered, filtersOf } from "../../core/filter/filter.js";
import { type Input, openInput, type Source } from "../../core/io/input.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import type { Output } from "../../node/file-output.js";
import { feed, type VisitOptions } from "../read/visit.js";
import { TextExport, type TextOptions } from "./text-sink.js";

export interface ExportOptions extends VisitOptions, TextOptions {
  /** Threads that decode. By default that depends on the cores and the size of the input. */
  threads?: number;
}

/** Below this, starting and warming up the workers costs more than they save. */
const THREADS_FROM = 64e6;
/** One thread reads for all, and each worker takes about 25 MB. */
const MOST_THREADS = 4;

function defaultThreads({ sourceSize = 0 }: Input, { match, regex }: ExportOptions): number {
  // A search by name mostly skips, which is the part that threads do not share.
  const searching = match !== undefined || regex !== undefined;
  return sourceSize < THREADS_FROM || searching ? 1 : Math.min(MOST_THREADS, availableParallelism());
}

export async function exportText(source: Source, output: Output, options: ExportOptions): Promise<void> {
  const { format, keysOnly, rawCells, terminal, onWarning } = options;
  const opened = new Int32Array(new SharedArrayBuffer(4));
  const text = new TextExport(output.write, opened, options);
  const visitor = filtered(text.sink, options);
  const input = await openInput(source, options);
  const threads = options.threads ?? defaultThreads(input, options);
  text.open();
  if (threads > 1) {
    const { exportInParallel } = await import("../../node/threads/parallel-export.js");
    const { fd, name: outputName } = output;
    const setup = {
      opened,
      fd,
      outputName,
      gzip: output.gzip?.state,
      size: input.size,
      text: { format, keysOnly, rawCells, terminal },
      filters: filtersOf(options),
    };
    text.sink.keys = await exportInParallel(input, threads, setup, options);
    text.sink.end();
  } else {
    try {
      for await (const _ of feed(input.chunks, new RdbReader(visitor, { size: input.size, onWarning })))
        text.out.flushSealed();
    } finally {
      text.out.flushSealed();
    }
  }
  text.close();
}
