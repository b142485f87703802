import { RdbError } from "../../../src/core/faults/fault.js";
import type { Progress } from "../../../src/run/options/types.js";
import { CALLS } from "./calls.js";
import type { Failure, Reply, Request } from "./messages.js";

const PROGRESS_MS = 80;

function failureOf(error: unknown): Failure {
  if (error instanceof RdbError) return { message: error.message, code: error.code };
  const { name, message } = error as Error;
  // A browser refuses a file that has changed since it was chosen, and cannot read a folder as one.
  const unreadable = name === "NotReadableError" || name === "NotFoundError";
  return {
    message: unreadable ? "the file cannot be read. It may be a folder, or have changed: choose it again" : message,
  };
}

/** Makes this thread a worker. */
export function serve(): void {
  const running = new Map<number, AbortController>();
  const reply = (message: Reply): void => postMessage(message);
  addEventListener("message", async ({ data: { id, name, argument } }: MessageEvent<Request>) => {
    if (!name) return running.get(id)?.abort();
    const controller = new AbortController();
    running.set(id, controller);
    let told = 0;
    const onProgress = (progress: Progress): void => {
      if (performance.now() - told < PROGRESS_MS) return;
      told = performance.now();
      reply({ id, progress });
    };
    try {
      reply({ id, result: await CALLS[name](argument as never, { signal: controller.signal, onProgress }) });
    } catch (error) {
      reply({ id, failure: failureOf(error) });
    } finally {
      running.delete(id);
    }
  });
}
