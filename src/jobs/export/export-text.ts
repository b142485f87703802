import { filtered } from "../../core/filter/filter.js";
import type { Noted } from "../../core/filter/matches.js";
import { type Input, openInput, type Source } from "../../core/io/input.js";
import type { Output } from "../../core/io/output.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { noEffect } from "../options/no-effect.js";
import { feed, type VisitOptions } from "../read/visit.js";
import { TextExport, type TextOptions } from "./text-sink.js";

export interface TextExportOptions extends VisitOptions, TextOptions, Noted {
  threads?: number;
}

/** A platform's way to share an export among threads. */
export interface Threads {
  /** How many can run at once and write to this output; 0 if none can. */
  available(output: Output): number;
  /** Writes every record but the last, and returns the number of keys. `opened` is as in `TextExport`. */
  exportText(
    input: Input,
    output: Output,
    count: number,
    opened: Int32Array,
    options: TextExportOptions,
  ): Promise<number>;
}

/** Below this, starting and warming up the workers costs more than they save. */
const THREADS_FROM = 64e6;
/** One thread reads for all, and each worker takes about 25 MB. */
const MOST_THREADS = 4;

function threadCount({ sourceSize = 0 }: Input, available: () => number, options: TextExportOptions): number {
  const { threads, match, regex, onWarning } = options;
  // A search by name mostly skips, which is the part that threads do not share.
  const searching = match !== undefined || regex !== undefined;
  if (threads === undefined) return sourceSize < THREADS_FROM || searching ? 1 : Math.min(MOST_THREADS, available());
  if (threads === 1 || available() > 0) return threads;
  onWarning?.(noEffect("--threads", "on a stream, which one thread writes"));
  return 1;
}

/** Returns the number of keys. */
export async function exportText(
  source: Source,
  output: Output,
  options: TextExportOptions,
  threads: Threads | undefined,
): Promise<number> {
  const opened = new Int32Array(threads ? new SharedArrayBuffer(4) : new ArrayBuffer(4));
  const text = new TextExport(output.write, opened, options);
  const visitor = filtered(text.sink, options);
  const input = await openInput(source, options);
  const count = threadCount(input, () => threads?.available(output) ?? 0, options);
  text.open();
  if (threads && count > 1) {
    text.sink.keys = await threads.exportText(input, output, count, opened, options);
    text.sink.end();
  } else {
    try {
      const reader = new RdbReader(visitor, { size: input.size, onWarning: options.onWarning });
      for await (const _ of feed(input.chunks, reader)) text.out.flushSealed();
    } finally {
      text.out.flushSealed();
    }
  }
  text.close();
  return text.sink.keys;
}
