/**
 * One call of a command or a function. A job takes charge of the caller's streams at the call, stops waiting when the
 * caller's signal aborts, and closes what it has opened however it ends.
 */

import { CALL_WARNINGS } from "../core/faults/codes.js";
import { describeFault, type Fault } from "../core/faults/fault.js";
import type { Destination, Output } from "../core/io/output.js";
import type { InputWatch } from "../core/io/watch.js";
import { platform } from "../core/platform.js";
import { AOF_TAIL, type AofCounts } from "../formats/aof/unapplied.js";
import { Losses } from "../formats/rdb/losses.js";
import type { Rewrites } from "./options/parse.js";
import type { Phase, RewriteOptions, TargetOptions, ThreadOptions, VisitOptions } from "./options/types.js";
import { type Filters, Matches } from "./relays/matches.js";
import type { Selection } from "./relays/selection.js";

/** What any job may be given. The table of options says which of these a job takes. */
export type CommonOptions = VisitOptions & TargetOptions & RewriteOptions & ThreadOptions;

type Cleanup = () => unknown;

const ignore = (): void => {};
let runningJobs = 0;

/** Listens for a stream's errors, which would otherwise kill the process. Returns a function that ends the stream. */
function takeStream(value: unknown): ((reason?: unknown) => unknown) | undefined {
  const stream = Object(value);
  if (typeof stream.on === "function" && typeof stream.destroy === "function") {
    if (stream.fd === 1 || stream.fd === 2) return undefined;
    stream.on("error", ignore);
    // An HTTP request shares its socket with the response, which its server may still want to send.
    if (stream.httpVersion && stream.method) return undefined;
    // A stream that was read to its end has closed what it was meant to close, which may be nothing.
    return (reason) => stream.readableEnded || stream.destroy(reason);
  }
  const end = stream.getReader ? stream.cancel : stream.getWriter ? stream.abort : stream.next && stream.return;
  return typeof end === "function" ? () => void Promise.resolve(end.call(stream)).catch(ignore) : undefined;
}

export class Job<Options = unknown> implements Selection {
  readonly matches = new Matches();
  readonly aof: AofCounts = { unappliedCommands: undefined, wasOpened: false, usedAllowed: new Set() };
  /** The keys, and parts of keys, that a server could not give. */
  readonly unread = { losses: 0 };
  /** Whether the job moves data, and so refuses a loss unless `allowLoss` is given. Other jobs warn. */
  refusesLosses = false;
  /** `filters` and `rewrites` are filled in when the job starts. */
  readonly filters: Filters = { startedAt: Date.now() };
  readonly rewrites: Rewrites = {};
  /** Gets the warnings. Undefined in a pass that would only repeat the warnings of another pass. */
  listener: ((warning: Fault) => void) | undefined = (warning) => this.tell(warning);
  /** Set by a job that goes on past bad sectors, before it opens its files. */
  watch: InputWatch | undefined;
  private readonly cleanups = new Set<Cleanup>();
  private readonly outputs = new Set<Output>();
  /** How to end each stream that was given as a destination, until it is opened as an output. */
  private readonly unopened = new Map<unknown, (reason?: unknown) => unknown>();
  private readonly state = {
    running: false,
    closed: false,
    phase: "reading" as Phase,
    thrownByCaller: new Set<unknown>(),
  };

  /** `sources` lists everything that the job reads. An output that is one of them is refused. */
  constructor(
    public options: Options & CommonOptions,
    readonly sources: unknown[] = [],
    destinations: unknown[] = [],
  ) {
    for (const end of sources.map(takeStream)) if (end) this.cleanups.add(end);
    for (const destination of destinations) this.unopened.set(destination, takeStream(destination) ?? ignore);
  }

  /** Called once the options are accepted. From here on, a failure also aborts the destination streams. */
  start(): void {
    this.state.running = true;
    runningJobs++;
  }

  /** A view of this job that sends its warnings to another listener, or to none. */
  withListener(listener: Job["listener"]): this {
    return Object.assign(Object.create(this), { listener });
  }

  get quiet(): this {
    return this.withListener(undefined);
  }

  /** A view of this job with no warnings or progress, for reading something besides the input, such as a list. */
  get aside(): this {
    return Object.assign(this.quiet, { progress: ignore });
  }

  warn(warning: Fault): void {
    this.listener?.(warning);
  }

  private tell(warning: Fault): void {
    const { aof, options } = this;
    if (warning.code === AOF_TAIL) aof.unappliedCommands = (aof.unappliedCommands ?? 0) + Number(warning.actual ?? 0);
    if (options.onWarning) this.callBack(options.onWarning, warning);
    else if (CALL_WARNINGS.some((code) => code === warning.code))
      platform.warnAloud(describeFault(warning), warning.code);
  }

  /** Names what the job does from here on, and returns the phase that it was in. */
  enter(phase: Phase): Phase {
    const before = this.state.phase;
    this.state.phase = phase;
    return before;
  }

  progress(bytes: number, total: number | undefined, phase = this.state.phase): void {
    const { onProgress } = this.options;
    if (onProgress) this.callBack(onProgress, Object.defineProperty({ bytes, total }, "phase", { value: phase }));
  }

  private callBack<T>(callback: (value: T) => void, value: T): void {
    try {
      callback(value);
    } catch (error) {
      this.state.thrownByCaller.add(error);
      throw error;
    }
  }

  /** Whether an error is the caller's own way to end the job: its signal, or a callback that throws. */
  isStoppedBy(error: unknown): boolean {
    return this.options.signal?.aborted === true || this.state.thrownByCaller.has(error);
  }

  /** The member of a report that counts the commands left out, if a source was an AOF. */
  get unapplied(): { unappliedCommands?: number } {
    const { unappliedCommands } = this.aof;
    return unappliedCommands === undefined ? {} : { unappliedCommands };
  }

  throwIfAborted(): void {
    this.options.signal?.throwIfAborted();
  }

  /** Waits for a step that may never end, such as a read of a stalled stream. Rejects if the signal aborts first. */
  race<T>(step: T | Promise<T>): T | Promise<T> {
    const { signal } = this.options;
    if (!signal?.addEventListener) return step;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      if (signal.aborted) abort();
      signal.addEventListener("abort", abort, { once: true });
      Promise.resolve(step)
        .then(resolve, reject)
        .finally(() => signal.removeEventListener("abort", abort));
    });
  }

  async drained(): Promise<void> {
    for (const output of this.outputs) await output.drained?.();
  }

  /** Ends a stretch of long synchronous work: waits for the outputs, lets other work run, and heeds the signal. */
  async pause(bytes?: number, total?: number): Promise<void> {
    await this.drained();
    await platform.nextTurn();
    this.throwIfAborted();
    if (bytes !== undefined) this.progress(bytes, total);
  }

  /** Runs `cleanup` once, when the job ends or at once if it has ended. Call the result to run it sooner. */
  defer(cleanup: Cleanup): () => Promise<void> {
    const now = async (): Promise<void> => void (this.cleanups.delete(cleanup) && (await cleanup()));
    this.cleanups.add(cleanup);
    if (this.state.closed) now().catch(ignore);
    return now;
  }

  /** Closes a resource when the job ends. The resource may also be closed sooner, so a second `close` must be safe. */
  own<T extends { close(): unknown }>(resource: T): T {
    this.defer(() => resource.close());
    return resource;
  }

  /** The output is committed if the job succeeds, and discarded if not. */
  addOutput(destination: Destination, output: Output): Output {
    this.unopened.delete(destination);
    this.outputs.add(output);
    return output;
  }

  async commit(): Promise<void> {
    // If two outputs have the same path, the one that was opened first is committed last, and so wins.
    for (const output of [...this.outputs].reverse()) await output.commit();
  }

  /** `reason` is what ended the job, if it failed. */
  async close(reason?: unknown): Promise<void> {
    const { state, cleanups } = this;
    if (state.closed) return;
    state.closed = true;
    const ends = [
      ...[...this.outputs].map((output) => () => output.discard(reason)),
      ...[...this.unopened.values()].map((end) => () => state.running && end(reason)),
      ...[...cleanups].reverse().map((cleanup) => () => cleanups.delete(cleanup) && cleanup()),
    ];
    // A failure to close one thing must neither leave the others open nor hide why the job ended.
    for (const end of ends) await Promise.resolve().then(end).catch(ignore);
    if (state.running && --runningJobs === 0) platform.closeScratchFiles();
  }
}

/** Gathers what the target cannot hold. With `allowLoss`, each loss is a warning of the job. */
export const lossesOf = (job: Job): Losses =>
  new Losses({ allowLoss: job.options.allowLoss, onWarning: (warning) => job.warn(warning) });
