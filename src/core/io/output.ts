/** Where a job's bytes go. A job writes synchronously, and waits between chunks for an output that is behind. */
import type { Drain } from "../bytes/byte-writer.js";

/** An open file, such as `{ fd: 1 }`. */
export interface Descriptor {
  /** An open file, which is written to and left open. */
  fd: number;
}

export type NodeWritable = NodeJS.WritableStream & {
  /** Called if the job fails. */
  destroy?(error?: Error): unknown;
  /** Standard output and standard error are known by this, and stay open. */
  fd?: unknown;
};

export interface WebWritable {
  /** As in a `WritableStream`. */
  getWriter(): WebWriter;
}

export interface WebWriter {
  /** The job reads on once this has resolved. */
  write(chunk: Uint8Array): Promise<void>;
  /** Called if the job succeeds. */
  close(): Promise<void>;
  /** Called if the job fails. */
  abort(reason?: unknown): Promise<void>;
}

/** A path, a stream or an open file. A path is written whole or not at all. A stream ends or aborts with the job. */
export type Destination = string | URL | NodeWritable | WebWritable | Descriptor;

export interface Writable {
  readonly write: Drain;
}

export interface Output extends Writable {
  /** Whether the bytes become visible only at `commit`. */
  readonly atomic: boolean;
  readonly terminal: boolean;
  /** Resolves once the destination has taken every byte written so far. */
  drained?(): Promise<void>;
  /** For an atomic output: ends the writing, and returns the path of the bytes so far, which lasts until `discard`. */
  readBack?(): string;
  commit(): void | Promise<void>;
  /** Of `commit` and `discard`, only the first that is called has an effect. */
  discard(reason?: unknown): void | Promise<void>;
}

/** A folder that is seen only from `commit` on. */
export interface FolderOutput {
  pathOf(name: string): string;
  commit(): void;
  /** Does nothing after `commit`. */
  discard(): void;
}

export const isStandardOutput = (destination: unknown): boolean => Object(destination).fd === 1;
