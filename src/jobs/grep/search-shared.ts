/** The search of the command, which shares a dump among threads if there is much to unpack in it. */
import type { Writable } from "../../core/io/output.js";
import type { Source } from "../../core/io/source.js";
import { HeadsOnly, SKIP } from "../../core/model/visitor.js";
import { RdbReader } from "../../formats/rdb/reader.js";
import { host } from "../../run/host.js";
import type { Job } from "../../run/job.js";
import { selected } from "../../run/relays/selection.js";
import { eachSource, type Input, openInput, sourceName } from "../../run/sources/input.js";
import { type DumpNote, scoutOf, shareDump, threadCount } from "../../run/threads/dump-tasks.js";
import { Walk } from "../../run/walk.js";
import type { SearchCounts, SearchSetup } from "./search-part.js";
import { queryOf, type SearchOptions, warnOfUnopened } from "./search-rdb.js";
import { type Query, Searcher, type SearchMatch, type Unopened } from "./searcher.js";

/** Threads pay for their start from about this much work on, counted in bytes of values to open. */
const WORK_FOR_THREADS = 80e6;
/** In the same unit: the fixed work for each value that is opened, and the work of reading one byte of the dump. */
const [WORK_OF_VALUE, WORK_OF_READING] = [200, 0.1];
/** A smaller dump is not even sampled. */
const SMALLEST_SHARED = 8e6;
const SAMPLE_SIZE = 1 << 18;

/** Adds up the work that a search would have, and opens nothing. */
class Sampler extends Searcher {
  work = 0;

  protected override look(_place: unknown, bytes: Buffer): boolean {
    this.work += WORK_OF_VALUE + bytes.length;
    return false;
  }
}

/**
 * The size from which threads gain, for a dump that starts with these bytes. Keys lie in no order, so any part is
 * typical.
 */
function sizeForThreads(job: Job, query: Query, start: Buffer): number {
  const sampler = new Sampler(query, undefined, { reasons: new Map() }, () => {});
  // A fault is left for the search itself to meet.
  new RdbReader(selected(sampler, { filters: job.filters, rewrites: {} })).tryChunk(start);
  return WORK_FOR_THREADS / (WORK_OF_READING + sampler.work / start.length);
}

/** The first chunk of an input, and the input with that chunk still in it. */
async function peek(input: Input): Promise<[Buffer | undefined, Input]> {
  const rest = input.chunks[Symbol.asyncIterator]();
  const first = await rest.next();
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      for (let next = first; !next.done; next = await rest.next()) yield next.value;
    } finally {
      await rest.return?.();
    }
  }
  return [first.value, { ...input, chunks: chunks() }];
}

function addUnopened(sum: Unopened, { reasons, firstKey, passedLimit }: Unopened): void {
  for (const [reason, values] of reasons) sum.reasons.set(reason, (sum.reasons.get(reason) ?? 0) + values);
  sum.firstKey ??= firstKey;
  sum.passedLimit ||= passedLimit;
}

/**
 * Gives the same matches and warnings as `searchRdb`, in the same order. Calls `afterStep` after each stretch of work.
 */
export async function searchShared(
  job: Job<SearchOptions>,
  sources: Source[],
  pattern: string,
  output: Writable,
  onMatch: (match: SearchMatch) => void,
  afterStep: () => void,
): Promise<void> {
  const query = queryOf(pattern, job.options);
  const unopened: Unopened = { reasons: new Map() };
  const join = (counts: SearchCounts): void => {
    for (const event of counts.events) "code" in event ? job.warn(event) : onMatch(event);
    for (const match of counts.found) job.matches.found.add(match);
    addUnopened(unopened, counts.unopened);
    afterStep();
  };
  await eachSource(sources, async (source) => {
    const file = sources.length > 1 ? sourceName(source) : undefined;
    const [start, input] = await peek(await openInput(job, source));
    const isSampled = start && job.options.threads === undefined && (input.sourceSize ?? 0) >= SMALLEST_SHARED;
    const worthFrom = isSampled ? sizeForThreads(job, query, start.subarray(0, SAMPLE_SIZE)) : Infinity;
    const threads = threadCount(job, input, output, worthFrom);
    if (threads === 1) return new Walk(job, input, new Searcher(query, file, unopened, onMatch)).toEnd(afterStep);
    const setup: SearchSetup = { query, file, size: input.size, filters: job.filters };
    const pool = await host.startPool<DumpNote, SearchCounts>(job, { part: "grep", setup, threads, output, join });
    const skipper = new HeadsOnly();
    skipper.wantsOfStringKeys = SKIP;
    return shareDump(input, scoutOf(job, input, skipper), pool, () => ({}));
  });
  warnOfUnopened(job, unopened);
}
