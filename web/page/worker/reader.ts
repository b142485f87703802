import type { Progress } from "../../../src/run/options/types.js";
import type { Calls } from "./calls.js";
import type { Reply, Request } from "./messages.js";

export interface CallOptions {
  signal: AbortSignal;
  onProgress(progress: Progress): void;
}

let scriptUrl: string | undefined;

/** The page's side of a worker. */
export class Reader {
  private readonly worker: Worker;
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private lastId = 0;

  constructor() {
    const script = document.getElementById("script")?.textContent ?? "";
    scriptUrl ??= URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
    this.worker = new Worker(scriptUrl);
    this.worker.onmessage = ({ data }: MessageEvent<Reply>) => this.waiting.get(data.id)?.(data);
    this.worker.onerror = ({ message = "this browser could not start a worker" }) => {
      for (const [id, take] of this.waiting) take({ id, failure: { message } });
    };
  }

  /** Rejects with a `Failure`. A call that is cancelled never settles. */
  call<Name extends keyof Calls>(
    name: Name,
    argument: Parameters<Calls[Name]>[0],
    { signal, onProgress }: CallOptions,
  ): Promise<Awaited<ReturnType<Calls[Name]>>> {
    const id = ++this.lastId;
    signal.addEventListener(
      "abort",
      () => this.waiting.delete(id) && this.worker.postMessage({ id } satisfies Request),
    );
    this.worker.postMessage({ id, name, argument } satisfies Request);
    return new Promise((resolve, reject) => {
      this.waiting.set(id, (reply) => {
        if ("progress" in reply) return onProgress(reply.progress);
        this.waiting.delete(id);
        if ("failure" in reply) reject(reply.failure);
        else resolve(reply.result as never);
      });
    });
  }

  /** Stops all that it is doing at once, and frees its memory. */
  close(): void {
    this.worker.terminate();
  }
}

/** A call in a worker of its own, for one that needs much memory and keeps nothing. */
export const callOnce: Reader["call"] = (name, argument, options) => {
  const reader = new Reader();
  options.signal.addEventListener("abort", () => reader.close());
  return reader.call(name, argument, options).finally(() => reader.close());
};
