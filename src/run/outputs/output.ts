/** Where a job's bytes go. Jobs write synchronously, and an output that cannot keep up makes them wait between chunks. */
import type { Drain } from "../../core/bytes/byte-writer.js";
import { UsageError } from "../../core/faults/fault.js";
import { host } from "../host.js";
import type { Content } from "../output-formats.js";
import { type FilterOptions, NameFiles } from "../relays/filter.js";
import { type Paced, pathOf, type RunOptions, type Source } from "../sources/input.js";
import { isWritableStream, type NodeWritable, StreamOutput, type WebWritable } from "./stream-output.js";

/** An open file, such as `{ fd: 1 }`. */
export interface Descriptor {
  fd: number;
}

/** A path, whose file appears whole or not at all; a stream, which is ended or aborted with the job; or an open file. */
export type Destination = string | URL | NodeWritable | WebWritable | Descriptor;

export interface OutputPlan {
  content: Content;
  /** What the output must not be. */
  inputs: (Source | undefined)[];
}

export interface Writable {
  readonly write: Drain;
}

export interface Output extends Writable {
  /** Whether nothing is seen before `commit`. */
  readonly atomic: boolean;
  /** Whether a terminal shows it. */
  readonly terminal: boolean;
  /** Resolves once all that has been written has been taken. */
  drained?(): Promise<void>;
  commit(): void | Promise<void>;
  /** Does nothing after `commit`, as that does nothing after this. */
  discard(reason?: unknown): void | Promise<void>;
}

function openOutput(destination: Destination, plan: OutputPlan, options: RunOptions): Output {
  if (isWritableStream(destination)) return new StreamOutput(destination, options.signal);
  const place =
    pathOf(destination) ?? (Number.isInteger(Object(destination).fd) ? (destination as Descriptor) : undefined);
  if (place === undefined) throw new UsageError("the output must be a path or a writable stream");
  return host.createOutput(place, plan, options);
}

/** Runs `job` with options that pace it by its outputs, and keeps those only if it succeeds. */
export async function writingAll<O extends Paced, T>(
  destinations: Destination[],
  plan: OutputPlan,
  options: O,
  job: (outputs: Output[], options: O) => Promise<T>,
): Promise<T> {
  const outputs: Output[] = [];
  // A job's lists of names are inputs too.
  const { keysFrom, excludeFrom } = options as FilterOptions;
  const lists = [keysFrom, excludeFrom].flatMap((list) => (list instanceof NameFiles ? list : [list as Source]));
  const inputs = [...plan.inputs, ...lists];
  try {
    for (const destination of destinations) outputs.push(openOutput(destination, { ...plan, inputs }, options));
    const drained = async (): Promise<void> => {
      await options.drained?.();
      for (const output of outputs) await output.drained?.();
    };
    const result = await job(outputs, outputs.some((output) => output.drained) ? { ...options, drained } : options);
    for (const output of outputs) await output.commit();
    return result;
  } catch (error) {
    for (const output of outputs) await output.discard(error);
    throw error;
  }
}

export function writing<O extends Paced, T>(
  destination: Destination,
  plan: OutputPlan,
  options: O,
  job: (output: Output, options: O) => Promise<T>,
): Promise<T> {
  return writingAll([destination], plan, options, ([output], paced) => job(output, paced));
}
