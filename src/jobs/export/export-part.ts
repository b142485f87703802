/** Opens a thread's sink, and runs a worker's part of an export with the same reader and sink as without threads. */
import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { Losses } from "../../formats/rdb/losses.js";
import { type ExportFormat, type KeySink, OUTPUT_FORMATS, type SinkSettings } from "../../run/output-formats.js";
import type { Part, Turn } from "../../run/pool.js";
import { Filter } from "../../run/relays/filter.js";
import { type Filters, Matches } from "../../run/relays/matches.js";
import { selected } from "../../run/relays/selection.js";
import { type DumpNote, TaskReader } from "../../run/threads/dump-tasks.js";

export interface ExportSetup {
  format: ExportFormat;
  settings: Omit<SinkSettings, "losses">;
  /** A flag that all threads share: 1 once any of them has written anything. */
  begun: Int32Array;
}

export interface ExportCounts {
  keys: number;
  /** What this worker's filter has matched so far. */
  found: Set<string>;
}

/** More than the text of one chunk, so that a thread seldom has to wait for its turn before it is done. */
const BUFFER_SIZE = 1 << 22;

/** `mayWrite` waits for this thread's turn. */
export async function openSink(
  { format, settings, begun }: ExportSetup,
  losses: Losses,
  write: Drain,
  mayWrite: () => boolean,
): Promise<{ sink: KeySink; out: ByteWriter }> {
  const out = new ByteWriter(BUFFER_SIZE, (bytes) => {
    if (!mayWrite()) return;
    if (Atomics.exchange(begun, 0, 1) === 0) sink.beginText?.(bytes);
    write(bytes);
  }).inKernel();
  const sink: KeySink = await OUTPUT_FORMATS[format].sink(out, { ...settings, losses });
  return { sink, out };
}

export async function exportPart(
  setup: ExportSetup & { size: number | undefined; filters: Filters },
  turn: Turn,
): Promise<Part<DumpNote, ExportCounts>> {
  const { sink, out } = await openSink(setup, new Losses({}), turn.write, turn.wait);
  const matches = new Matches();
  const visitor = selected(sink, { filters: setup.filters, rewrites: {}, matches });
  const tasks = new TaskReader(
    visitor,
    setup.size,
    turn,
    (header) => visitor instanceof Filter && visitor.setClock(header),
  );
  return {
    run(bytes, note) {
      sink.keys = 0;
      const fault = tasks.read(bytes, note);
      out.flushSealed();
      return fault;
    },
    counts: () => ({ keys: sink.keys, found: matches.found }),
  };
}
