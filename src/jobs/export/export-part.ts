/** A worker's part of an export: the same reader and sink as without threads. */
import type { Fault } from "../../core/faults/fault.js";
import type { Part, Turn } from "../../run/pool.js";
import { Filter, filtered, type filtersOf } from "../../run/relays/filter.js";
import { Matches } from "../../run/relays/matches.js";
import { type DumpNote, TaskReader } from "../../run/threads/dump-tasks.js";
import { TextExport, type TextOptions } from "./text-sink.js";

export interface ExportSetup {
  size: number | undefined;
  opened: Int32Array;
  text: TextOptions;
  filters: ReturnType<typeof filtersOf>;
}

export interface ExportTally {
  keys: number;
  /** What this worker's filter has matched so far. */
  found: Set<string>;
}

export class ExportPart implements Part<DumpNote, ExportTally> {
  private readonly text: TextExport;
  private readonly matches = new Matches();
  private readonly tasks: TaskReader;

  constructor({ size, opened, text, filters }: ExportSetup, turn: Turn) {
    this.text = new TextExport(turn.write, opened, text, turn.wait);
    const visitor = filtered(this.text.sink, { ...filters, matches: this.matches });
    this.tasks = new TaskReader(visitor, size, turn, (header) => visitor instanceof Filter && visitor.setClock(header));
  }

  run(bytes: Buffer, note: DumpNote): Fault | undefined {
    this.text.sink.keys = 0;
    const fault = this.tasks.read(bytes, note);
    this.text.out.flushSealed();
    return fault;
  }

  tally(): ExportTally {
    return { keys: this.text.sink.keys, found: this.matches.found };
  }
}
