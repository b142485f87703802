import { HeadsOnly } from "../../core/model/visitor.js";
import { platform } from "../../core/platform.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { host } from "../../run/host.js";
import type { Output } from "../../run/outputs/output.js";
import { filtered, filtersOf } from "../../run/relays/filter.js";
import type { Noted } from "../../run/relays/matches.js";
import { type Input, openInput, type Source } from "../../run/sources/input.js";
import { type DumpNote, scoutOf, shareDump } from "../../run/threads/dump-tasks.js";
import { type ThreadOptions, threadCount } from "../../run/threads/thread-count.js";
import { feed, type VisitOptions } from "../../run/walk.js";
import type { ExportSetup, ExportTally } from "./export-part.js";
import { TextExport, type TextOptions } from "./text-sink.js";

export interface TextExportOptions extends VisitOptions, TextOptions, ThreadOptions, Noted {}

const THREADS_FROM = { csv: 64e6, json: 160e6, jsonl: 160e6 };

/** Returns the number of keys. */
export async function exportText(source: Source, output: Output, options: TextExportOptions): Promise<number> {
  const opened = new Int32Array(platform.shared(4));
  const text = new TextExport(output.write, opened, options);
  const visitor = filtered(text.sink, options);
  const input = await openInput(source, options);
  // A search by name mostly skips, which is the part that threads do not share.
  const searching = options.match !== undefined || options.regex !== undefined;
  const threads = threadCount(input, output, searching ? Infinity : THREADS_FROM[options.format], options);
  text.open();
  if (threads > 1) {
    text.sink.keys = await exportShared(input, output, opened, { ...options, threads });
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

/** Writes every record but the last, and returns the number of keys. */
async function exportShared(
  input: Input,
  output: Output,
  opened: Int32Array,
  options: TextExportOptions & { threads: number },
): Promise<number> {
  const { format, keysOnly, rawCells, terminal, threads, onWarning, matches } = options;
  const text = { format, keysOnly, rawCells, terminal };
  const setup: ExportSetup = { size: input.size, opened, text, filters: filtersOf(options) };
  let keys = 0;
  const join = (tally: ExportTally): void => {
    keys += tally.keys;
    for (const match of tally.found) matches?.found.add(match);
  };
  const pool = await host.startPool<DumpNote, ExportTally>({ part: "export", setup, threads, output, onWarning, join });
  await shareDump(input, scoutOf(input, new HeadsOnly(), options), pool, () => ({}));
  return keys;
}
