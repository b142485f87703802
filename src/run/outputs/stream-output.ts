/** A Node or a web stream as an output. What it has not taken yet waits in a spool, so a slow one fills no memory. */
import { RdbError } from "../../core/faults/fault.js";
import { Spool } from "../../core/io/spool.js";
import type { Output } from "./output.js";

export type NodeWritable = NodeJS.WritableStream & { destroy?(error?: Error): unknown; fd?: unknown };

export interface WebWritable {
  getWriter(): Writer;
}

interface Writer {
  write(chunk: Uint8Array): Promise<void>;
  close(): Promise<void>;
  abort(reason?: unknown): Promise<void>;
}

const PIECE = 1 << 18;

export function isWritableStream(value: unknown): value is NodeWritable | WebWritable {
  const { getWriter, write, end, on } = Object(value);
  return typeof getWriter === "function" || [write, end, on].every((method) => typeof method === "function");
}

function writerOf(stream: NodeWritable): Writer {
  let failure: Error | undefined;
  let interrupt: ((error: Error) => void) | undefined;
  const fail = (error: Error): void => {
    failure ??= error;
    interrupt?.(failure);
  };
  const closed = (): void => fail(new Error("the output stream was closed before the end"));
  stream.on("error", fail).on("close", closed);
  const attempt = (step: (done: (error?: Error | null) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      interrupt = reject;
      if (failure) reject(failure);
      else step((error) => (error ? reject(error) : resolve()));
    });
  // As in `stream.pipeline`, the process's own streams stay open.
  const isStandard = stream.fd === 1 || stream.fd === 2;
  const release = (): void => void stream.off("error", fail).off("close", closed);
  return {
    write: (chunk) => attempt((done) => stream.write(chunk, done)),
    close: async () => (isStandard ? release() : attempt((done) => stream.end(done))),
    abort: async (reason) => (isStandard ? release() : void stream.destroy?.(reason as Error)),
  };
}

export class StreamOutput implements Output {
  readonly atomic = false;
  readonly terminal: boolean;
  private readonly waiting = new Spool();
  readonly write = this.waiting.append;
  private readonly writer: Writer;
  private ended = false;

  constructor(
    stream: NodeWritable | WebWritable,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.writer = "getWriter" in stream ? stream.getWriter() : writerOf(stream);
    this.terminal = Object(stream).isTTY === true;
  }

  async drained(): Promise<void> {
    const { waiting } = this;
    try {
      for (let at = 0; at < waiting.size; at += PIECE) {
        // The stream may keep what it is given.
        const piece = waiting.read(at, Buffer.allocUnsafeSlow(Math.min(PIECE, waiting.size - at)));
        await this.unlessAborted(this.writer.write(piece));
      }
    } finally {
      waiting.close();
    }
  }

  /** A stream that has stalled must not outlast the signal. */
  private unlessAborted(step: Promise<void>): Promise<void> {
    const { signal } = this;
    if (!signal) return step;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      if (signal.aborted) abort();
      signal.addEventListener("abort", abort, { once: true });
      step.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
    });
  }

  async commit(): Promise<void> {
    if (this.ended) return;
    await this.drained();
    await this.unlessAborted(this.writer.close());
    this.ended = true;
  }

  async discard(reason?: unknown): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    // The records before damage are delivered, as they are down a pipe.
    if (reason instanceof RdbError) await this.drained().catch(() => {});
    this.waiting.close();
    // A web stream's abort waits for a write that is under way, which may never end.
    this.writer.abort(reason).catch(() => {});
  }
}
