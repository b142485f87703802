/** Where a job's bytes go. Jobs write synchronously, and an output that cannot keep up makes them wait between chunks. */
import type { Drain } from "../bytes/byte-writer.js";

/** An open file, such as `{ fd: 1 }`. */
export interface Descriptor {
  fd: number;
}

export type NodeWritable = NodeJS.WritableStream & { destroy?(error?: Error): unknown; fd?: unknown };

export interface WebWritable {
  getWriter(): WebWriter;
}

export interface WebWriter {
  write(chunk: Uint8Array): Promise<void>;
  close(): Promise<void>;
  abort(reason?: unknown): Promise<void>;
}

/** A path, whose file appears whole or not at all; a stream, which is ended or aborted with the job; or an open file. */
export type Destination = string | URL | NodeWritable | WebWritable | Descriptor;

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

/** A folder that is seen only from `commit` on. */
export interface FolderOutput {
  pathOf(name: string): string;
  commit(): void;
  /** Does nothing after `commit`. */
  discard(): void;
}

export const isStandardOutput = (destination: unknown): boolean => Object(destination).fd === 1;
