/** A dump that is open in `rdbkit web`. The first pass makes the report; later passes start at the key they need. */
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { asBuffer } from "../../src/core/bytes/text.js";
import { chunksOf } from "../../src/core/io/random-access.js";
import type { Range } from "../../src/core/io/ranges.js";
import type { Source } from "../../src/core/io/source.js";
import type { Key } from "../../src/core/model/key.js";
import { Relay } from "../../src/core/model/relay.js";
import { SKIP, type Visitor } from "../../src/core/model/visitor.js";
import type { ReaderState } from "../../src/formats/rdb/reader.js";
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
  /** For a key that was edited: the record to read in place of the file's. */
  record?: Uint8Array;
}

/** Also has the end of the file's record. */
export interface KeyExtent extends KeyPosition {
  end: number;
}

export type KeyState = Pick<ReaderState, "header" | "templates">;

/** A visitor throws this to stop in the middle of a key. */
export const ENOUGH = Symbol("the page is full");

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

class OneKey extends Relay implements Pass {
  done = false;

  override beginKey(key: Key): number {
    return this.done ? SKIP : this.next.beginKey(key);
  }

  override endKey(key: Key): void {
    this.next.endKey(key);
    this.done = true;
  }
}

/** A dump whose keys can be read from their places, also if it is damaged elsewhere. */
export class OpenedDump {
  constructor(
    readonly source: Source,
    readonly state: KeyState,
  ) {}

  /** Reads from a key, or from the start, until the pass is done. */
  read<P extends Pass>(
    from: KeyPosition | undefined,
    pass: P,
    options: RunOptions,
    afterStep?: () => unknown,
  ): Promise<P> {
    const { source, state } = this;
    return runJob({ job: "page", sources: [source], options }, async (job) => {
      async function* chunks(): AsyncGenerator<Buffer> {
        yield* from?.record ? [asBuffer(from.record)] : chunksFrom(job.quiet, source, from?.offset ?? 0);
      }
      const start = from && { ...state, offset: from.offset, db: from.db, templates: new Map(state.templates) };
      const keyWalk = new Walk(job.quiet, { chunks: chunks(), size: undefined }, pass, {
        recordsOnly: true,
        from: start,
      });
      if (from) pass.header(state.header);
      for await (const _ of keyWalk.steps()) {
        if (pass.done) break;
        await afterStep?.();
      }
      return pass;
    });
  }

  /** Shows one key to a visitor. Returns whether the visitor took all of it. */
  async visitKey(place: KeyPosition, visitor: Visitor, options: RunOptions): Promise<boolean> {
    try {
      await this.read(place, new OneKey(visitor), options);
      return true;
    } catch (error) {
      if (error !== ENOUGH) throw error;
      return false;
    }
  }

  bytes({ start, end }: Range, options: RunOptions): Promise<Buffer> {
    return runJob({ job: "page", sources: [this.source], options }, async (job) => {
      const out = new ByteWriter();
      for await (const chunk of chunksFrom(job.quiet, this.source, start)) {
        out.copy(chunk.subarray(0, end - start - out.length));
        if (out.length === end - start) break;
      }
      return out.contents();
    });
  }
}

export class BrowsedDump extends OpenedDump {
  private constructor(
    source: Source,
    readonly report: StatsReport,
    readonly patterns: PatternIndex,
    state: KeyState,
  ) {
    super(source, state);
  }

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
}
