/** A dump that a person looks around in. One pass makes the report; any later one starts at the key that it is for. */
import { chunksOf } from "../../core/io/random-access.js";
import type { Visitor } from "../../core/model/visitor.js";
import { RdbReader, type ReaderState } from "../../formats/rdb/reader.js";
import { runJob, unapplied } from "../../run/run-job.js";
import { openInput, type RunOptions, reportProgress, type Source, sourceName } from "../../run/sources/input.js";
import { feed } from "../../run/walk.js";
import { StatsCollector } from "../stats/collector.js";
import type { StatsReport } from "../stats/report.js";
import { PatternIndex } from "./pattern-index.js";

/** Where a key's record starts, and the database that is selected there. */
export interface KeyPosition {
  offset: number;
  db: number;
}

/** A visitor that says when it has heard enough. */
export interface Pass extends Visitor {
  done: boolean;
}

const TOP = 100;

async function* chunksFrom(source: Source, offset: number, options: RunOptions): AsyncGenerator<Buffer> {
  const { chunks, seek } = await openInput(source, { ...options, onWarning: undefined });
  let at = 0;
  for await (const chunk of chunks) {
    if (seek) break;
    // Gzip has to be expanded from its start.
    if (at + chunk.length > offset) yield chunk.subarray(Math.max(0, offset - at));
    at += chunk.length;
  }
  const data = seek?.();
  if (!data) return;
  try {
    for (const chunk of chunksOf(data, offset)) {
      yield chunk;
      offset += chunk.length;
      await reportProgress(options, offset, data.size);
    }
  } finally {
    data.close();
  }
}

export class BrowsedDump {
  private constructor(
    private readonly source: Source,
    readonly report: StatsReport,
    readonly patterns: PatternIndex,
    private readonly state: Pick<ReaderState, "header" | "templates">,
  ) {}

  /** The source must give the same bytes each time. */
  static open(source: Source, given: RunOptions): Promise<BrowsedDump> {
    return runJob("stats", given, async (options) => {
      const patterns = new PatternIndex();
      const collector = new StatsCollector({ top: TOP, several: false, filtered: false, onFamily: patterns.add });
      const { chunks, size } = await openInput(source, options);
      const reader = new RdbReader(collector.visitorFor(sourceName(source)), { size, onWarning: options.onWarning });
      for await (const _ of feed(chunks, reader));
      const state = { header: reader.header, templates: reader.context.templates };
      return new BrowsedDump(source, { ...collector.finish(), ...unapplied(options) }, patterns, state);
    });
  }

  /** Reads from a place, or from the start, until the pass is done. `passFor` gets a way to the reader. */
  async read<P extends Pass>(
    from: KeyPosition | undefined,
    options: RunOptions,
    passFor: (reader: () => RdbReader) => P,
  ): Promise<P> {
    const pass = passFor(() => reader);
    const reader: RdbReader = new RdbReader(pass, { recordsOnly: true });
    if (from) {
      reader.resume({ ...this.state, ...from, templates: new Map(this.state.templates) });
      pass.header(this.state.header);
    }
    for await (const _ of feed(chunksFrom(this.source, from?.offset ?? 0, options), reader)) if (pass.done) break;
    return pass;
  }
}
