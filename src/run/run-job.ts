/** The life of a job: its call is checked, its work is done, and it is closed. */

import { noEffect, quote, RdbError, UsageError, unplaced } from "../core/faults/fault.js";
import { NameFiles } from "../core/io/source.js";
import { NOBODY } from "../core/model/visitor.js";
import { type CommonOptions, Job } from "./job.js";
import { accepts, checkRules, checkTypes } from "./options/check.js";
import { parseRewrites } from "./options/parse.js";
import { type CommandFlags, FILTERS, type JobName, type OptionNames, rowsOf } from "./options/table.js";
import type { RunOptions } from "./options/types.js";
import { checkArgument, SOURCE, type ValueKind } from "./options/values.js";
import { selected } from "./relays/selection.js";
import { isServer } from "./server-url.js";
import { readNameList } from "./sources/name-lists.js";

export interface Call<Name extends JobName, Options> {
  job: Name;
  /** The name of the library function that was called. Without it, the types of the options are not checked. */
  as?: string;
  /** What the job reads and writes, besides the files that its options name. */
  sources: unknown[];
  destinations?: unknown[];
  options: Options;
  /** Both run after the options' types are checked. `check` tests the other arguments; `defaults` adds options. */
  check?(options: Options): void;
  defaults?(options: Options): Partial<Options>;
}

type Unmatched<Name extends JobName, Options> =
  | Exclude<OptionNames<Name>, keyof Options>
  | Exclude<keyof Options, OptionNames<Name> | keyof CommandFlags<Name> | keyof RunOptions>;

/** A call compiles only if its options have a member for each of the job's rows, and a row for each member. */
type CheckedCall<Name extends JobName, Options> = Call<Name, Options> &
  ([Unmatched<Name, Options>] extends [never] ? unknown : { lacksRowOrMember: Unmatched<Name, Options> });

/** The sources or the outputs among a call's options. */
function openedBy({ job, options }: Call<JobName, unknown>, ...kinds: ValueKind["opens"][]): unknown[] {
  return rowsOf(job).flatMap(([name, { takes }]) => {
    const value = Object(options)[name];
    if (value === undefined || !takes?.opens || !kinds.includes(takes.opens)) return [];
    return value instanceof NameFiles || takes.several ? value : [value];
  });
}

const destinationsOf = (call: Call<JobName, unknown>): unknown[] => [
  ...(call.destinations ?? []),
  ...openedBy(call, "output"),
];

function takeCall<Options>(call: Call<JobName, Options>): Job<Options> {
  const sources = [...call.sources, ...openedBy(call, "dump", "file")];
  return new Job(call.options as Options & CommonOptions, sources, destinationsOf(call));
}

async function start<Options>(job: Job<Options>, call: Call<JobName, Options>): Promise<void> {
  const { job: name, as } = call;
  const strays = as ? checkTypes(name, as, job.options, destinationsOf(call).length > 0) : [];
  if (as && call.sources.length === 0) throw new UsageError("sources must name at least one dump");
  // An option of another function must not act in this one.
  const rows = rowsOf(name).filter(([, { flagOnly }]) => !flagOnly);
  const known = as ? Object.fromEntries(rows.map(([option]) => [option, Object(job.options)[option]])) : job.options;
  call.check?.(call.options);
  const options = { ...known, ...call.defaults?.(call.options) } as Job<Options>["options"];
  const dumps = [...call.sources, ...openedBy(call, "dump")];
  for (const source of as ? job.sources : []) checkArgument("a source", source, SOURCE);
  const given = { options: Object(options), sources: call.sources.length, servers: dumps.filter(isServer).length };
  const idle = checkRules(name, given);
  Object.assign(job.rewrites, parseRewrites(options));
  job.options = options;
  job.refusesLosses = accepts(name, given, "allowLoss");
  job.start();
  for (const warning of [...strays, ...idle]) job.warn(warning);
  if (!FILTERS.jobs.some((each) => each === name)) return;
  for (const option of Object.keys(FILTERS.rows)) Reflect.set(job.filters, option, Reflect.get(options, option));
  job.filters.keysFrom = await readNameList(job, options.keysFrom, "--keys-from");
  job.filters.excludeFrom = await readNameList(job, options.excludeFrom, "--exclude-from");
  // Building the filters checks their values. Do it now, so that a slip does not cost a snapshot or a replay.
  selected(NOBODY, { filters: job.filters, rewrites: job.rewrites });
}

/** Warns of the filters and options that met nothing in any source, then commits the outputs. */
async function finish(job: Job): Promise<void> {
  const { replay, until, allowCommand = [] } = job.options;
  for (const message of job.matches.misses(job.filters, job.rewrites)) job.warn(unplaced("no-match", message));
  if ((replay || until !== undefined) && !job.aof.wasOpened)
    job.warn(noEffect(replay ? "--replay" : "--until", "on a snapshot with no commands"));
  for (const allowed of [allowCommand].flat())
    if (!job.aof.usedAllowed.has(allowed))
      job.warn(unplaced("no-match", `--allow-command ${quote(allowed)} matches no command that was read`));
  await job.commit();
}

export async function runJob<Name extends JobName, Options, Result>(
  call: CheckedCall<Name, Options>,
  work: (job: Job<Options>) => Promise<Result>,
): Promise<Result> {
  const job = takeCall<Options>(call);
  try {
    await start(job, call);
    const result = await work(job);
    await finish(job);
    return result;
  } catch (error) {
    await job.close(error);
    throw error;
  } finally {
    await job.close();
  }
}

/** `steps` yields after each stretch of the input. `take` returns the rows made since it was last called. */
export interface RowMaker<Row> {
  steps: AsyncIterable<unknown>;
  take(): Row[];
}

/** A job that yields rows. It reads only as fast as they are taken, and yields the rows before any damage too. */
export function iterateJob<Name extends JobName, Options, Row>(
  call: CheckedCall<Name, Options>,
  work: (job: Job<Options>) => RowMaker<Row>,
): AsyncGenerator<Row> {
  const job = takeCall<Options>(call);
  async function* stretches(): AsyncGenerator<Row[]> {
    await start(job, call);
    const { steps, take } = work(job);
    try {
      for await (const _ of steps) yield take();
    } catch (error) {
      if (error instanceof RdbError) yield take();
      throw error;
    }
    await finish(job);
    yield take();
  }
  let [ready, taken]: [Row[], number] = [[], 0];
  async function* rows(): AsyncGenerator<Row> {
    try {
      for await (const stretch of stretches()) {
        for ([ready, taken] = [stretch, 0]; taken < ready.length; ) {
          job.throwIfAborted();
          yield ready[taken++];
        }
      }
    } finally {
      ready = [];
      await job.close();
    }
  }
  const generator = rows();
  const resume = generator.next.bind(generator);
  let unsettled = 0;
  function inTurn<T>(step: Promise<T>): Promise<T> {
    unsettled++;
    return step.finally(() => unsettled--);
  }
  // Resuming a generator costs as much as making a small row. So a row that is ready goes out without that, unless an
  // earlier call is still under way.
  generator.next = () =>
    unsettled === 0 && taken < ready.length && !job.options.signal?.aborted
      ? Promise.resolve({ value: ready[taken++], done: false })
      : inTurn(resume());
  // A generator that is ended before its first row never runs its body, and so cannot close the job.
  for (const name of ["return", "throw"] as const) {
    const end = generator[name].bind(generator);
    generator[name] = (value: unknown) => inTurn(end(value).finally(() => job.close()));
  }
  return generator;
}
