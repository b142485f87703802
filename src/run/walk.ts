/** The one way to read a dump from end to end, or from one of its records on. */
import type { Fault } from "../core/faults/fault.js";
import type { Source } from "../core/io/source.js";
import type { Header } from "../core/model/header.js";
import { HeadsOnly, type Visitor } from "../core/model/visitor.js";
import { RdbReader, type ReaderOptions, type ReaderState } from "../formats/rdb/reader.js";
import type { Job } from "./job.js";
import { EVERYTHING, type Selection, selected } from "./relays/selection.js";
import { blamed, type Input, openInput, sourceName } from "./sources/input.js";

export interface WalkOptions extends ReaderOptions {
  /** By default the job's own filters and rewrites. */
  selection?: Selection;
  /** The reader's state at the input's first byte, if the input starts in the middle of a dump. */
  from?: ReaderState;
}

export class Walk {
  readonly reader: RdbReader;

  constructor(
    private readonly job: Job,
    private readonly input: Pick<Input, "chunks" | "size">,
    visitor: Visitor,
    { selection = job, from, ...options }: WalkOptions = {},
  ) {
    const onWarning = (warning: Fault): void => job.warn(warning);
    this.reader = new RdbReader(selected(visitor, selection), { size: input.size, onWarning, ...options });
    if (from) this.reader.resume(from);
  }

  /** Yields after each chunk, or each `stretch` of bytes, for the caller to pass on what the visitor has made. */
  async *steps(stretch = Infinity): AsyncGenerator<void> {
    const { job, reader } = this;
    for await (const chunk of this.input.chunks) {
      reader.push(chunk);
      for (let more = true; more; job.throwIfAborted()) {
        reader.pauseAt = reader.boundary + stretch;
        more = reader.read();
        yield;
      }
      if (reader.done) break;
    }
    reader.finish();
  }

  async toEnd(afterStep?: () => void): Promise<RdbReader> {
    for await (const _ of this.steps()) afterStep?.();
    return this.reader;
  }
}

export async function openWalk(job: Job, source: Source, visitor: Visitor, options?: WalkOptions): Promise<Walk> {
  return new Walk(job, await openInput(job, source), visitor, options);
}

export async function walk(job: Job, source: Source, visitor: Visitor, options?: WalkOptions): Promise<RdbReader> {
  return (await openWalk(job, source, visitor, options)).toEnd();
}

/** The steps of several sources, each with a visitor of its own. `file` names the source if there are several. */
export async function* stepsOfAll(
  job: Job,
  sources: Source[],
  visitorFor: (file: string | undefined) => Visitor,
  stretch?: number,
): AsyncGenerator<void> {
  for (const source of sources) {
    const file = sources.length > 1 ? sourceName(source) : undefined;
    try {
      yield* (await openWalk(job, source, visitorFor(file))).steps(stretch);
    } catch (error) {
      throw file === undefined ? error : blamed(error, source);
    }
  }
}

/** Stops reading as soon as the header is complete. */
export async function headerOf(job: Job, source: Source): Promise<Header> {
  let header: Header | undefined;
  const taker = new HeadsOnly(undefined, (found) => {
    header = found;
  });
  for await (const _ of (await openWalk(job.quiet, source, taker, { selection: EVERYTHING })).steps())
    if (header) break;
  return header as Header;
}
