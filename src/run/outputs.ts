/** Opens a job's outputs. The host writes files; streams are written here. */
import type { Drain } from "../core/bytes/byte-writer.js";
import { RdbError, UsageError } from "../core/faults/fault.js";
import type { Descriptor, Destination, NodeWritable, Output, WebWritable, WebWriter } from "../core/io/output.js";
import { chunksOf, type RandomAccess } from "../core/io/random-access.js";
import { Spool } from "../core/io/spool.js";
import { host, pathOf } from "./host.js";
import type { Job } from "./job.js";
import type { Content } from "./output-formats.js";

const PIECE = 1 << 18;

function writerOf(stream: NodeWritable): WebWriter {
  let failure: Error | undefined = Object(stream).errored ?? undefined;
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

/** Bytes that the stream has not taken yet wait in a spool, so that a slow stream does not fill the memory. */
class StreamOutput implements Output {
  readonly atomic = false;
  readonly terminal: boolean;
  private readonly waiting = new Spool();
  readonly write = this.waiting.append;
  private readonly writer: WebWriter;
  private draining = Promise.resolve();
  private ended = false;

  constructor(
    stream: NodeWritable | WebWritable,
    private readonly job: Job,
  ) {
    this.writer = "getWriter" in stream ? stream.getWriter() : writerOf(stream);
    this.terminal = Object(stream).isTTY === true;
  }

  /** A reader that works ahead may call this while an earlier call is still under way. */
  drained(): Promise<void> {
    this.draining = this.draining.then(() => this.drain());
    return this.draining;
  }

  private async drain(): Promise<void> {
    const { waiting } = this;
    try {
      for (let at = 0; at < waiting.size; ) {
        // Each piece gets a new buffer, as the stream may keep it.
        const piece = waiting.read(at, Buffer.allocUnsafeSlow(Math.min(PIECE, waiting.size - at)));
        at += piece.length;
        await this.job.race(this.writer.write(piece));
      }
    } finally {
      waiting.close();
    }
  }

  async commit(): Promise<void> {
    if (this.ended) return;
    await this.drained();
    await this.job.race(this.writer.close());
    this.ended = true;
  }

  async discard(reason?: unknown): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    // If the input is damaged, the stream still gets the records before the damage, as a pipe would.
    if (reason instanceof RdbError) await this.drained().catch(() => {});
    this.waiting.close();
    // Not awaited: a web stream's abort waits for the write that is under way, which may never end.
    this.writer.abort(reason).catch(() => {});
  }
}

function isWritableStream(value: unknown): value is NodeWritable | WebWritable {
  const { getWriter, write, end, on } = Object(value);
  return typeof getWriter === "function" || [write, end, on].every((method) => typeof method === "function");
}

export function openOutput(job: Job, destination: Destination, content: Content): Output {
  if (isWritableStream(destination)) return job.addOutput(destination, new StreamOutput(destination, job));
  const place =
    pathOf(destination) ?? (Number.isInteger(Object(destination).fd) ? (destination as Descriptor) : undefined);
  if (place === undefined) throw new UsageError("the output must be a path or a writable stream");
  return job.addOutput(destination, host.createOutput(job, place, content));
}

/** Writes all of some data, as fast as the outputs take it. */
export async function copyData(job: Job, data: RandomAccess, write: Drain, start = 0, end = data.size): Promise<void> {
  for (const chunk of chunksOf(data, start, end)) {
    write(chunk);
    await job.pause();
  }
}
