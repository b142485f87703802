/** A dump that is open in `rdbkit web`. The first pass makes the report; later passes start at the key they need. */
import { chunksOf } from "../../src/core/io/random-access.js";
import type { Source } from "../../src/core/io/source.js";
import type { Visitor } from "../../src/core/model/visitor.js";
import type { RdbReader, ReaderState } from "../../src/formats/rdb/reader.js";
import { StatsCollector } from "../../src/jobs/stats/collector.js";
import type { StatsReport } from "../../src/jobs/stats/report.js";
import type { Job } from "../../src/run/job.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { runJob } from "../../src/run/run-job.js";
import { openInput, sourceName } from "../../src/run/sources/input.js";
import { Walk, walk } from "../../src/run/walk.js";
import { PatternIndex } from "./pattern-index.js";

/** Where a key's record starts, and the database that is selected there. */
export interface KeyPosition {
  offset: number;
  db: number;
}

/** A visitor that sets `done` to stop the reading. */
export interface Pass extends Visitor {
  done: boolean;
}

const TOP = 100;

async function* chunksFrom(job: Job, source: Source, offset: number): AsyncGenerator<Buffer> {
  const { chunks, seek } = await openInput(job, source);
  let at = 0;
  for await (const chunk of chunks) {
    if (seek) break;
    // Gzip has to be expanded from its start.
    if (at + chunk.length > offset) yield chunk.subarray(Math.max(0, offset - at));
    at += chunk.length;
  }
  const data = seek?.();
  for (const chunk of data ? chunksOf(data, offset) : []) {
    yield chunk;
    offset += chunk.length;
    await job.pause(offset, data?.size);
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
  static open(source: Source, options: RunOptions): Promise<BrowsedDump> {
    return runJob({ job: "page", sources: [source], options }, async (job) => {
      const patterns = new PatternIndex();
      const collector = new StatsCollector({ top: TOP, several: false, filtered: false, onFamily: patterns.add });
      const reader = await walk(job, source, collector.visitorFor(sourceName(source)));
      const state = { header: reader.header, templates: reader.context.templates };
      return new BrowsedDump(source, { ...collector.finish(), ...job.unapplied }, patterns, state);
    });
  }

  /** Reads from a key, or from the start, until the pass is done. `passFor` gets a function that gives the reader. */
  read<P extends Pass>(
    from: KeyPosition | undefined,
    options: RunOptions,
    passFor: (reader: () => RdbReader) => P,
  ): Promise<P> {
    const { source, state } = this;
    return runJob({ job: "page", sources: [source], options }, async (job) => {
      const pass = passFor(() => keyWalk.reader);
      const input = { chunks: chunksFrom(job.quiet, source, from?.offset ?? 0), size: undefined };
      const start = from && { ...state, ...from, templates: new Map(state.templates) };
      const keyWalk: Walk = new Walk(job.quiet, input, pass, { recordsOnly: true, from: start });
      if (from) pass.header(state.header);
      for await (const _ of keyWalk.steps()) if (pass.done) break;
      return pass;
    });
  }
}
