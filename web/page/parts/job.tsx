import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { byteSize } from "../../../src/core/faults/numbers.js";
import type { Progress } from "../../../src/run/options/types.js";
import type { Failure } from "../worker/messages.js";
import type { CallOptions } from "../worker/reader.js";

export interface Job<T> {
  running: boolean;
  progress?: Progress;
  result?: T;
  failure?: Failure;
}

/** Runs a job whenever `input` changes and is not undefined, and cancels the one before. */
export function useJob<I, T>(input: I | undefined, run: (input: I, options: CallOptions) => Promise<T>): Job<T> {
  const [state, setState] = useState<Job<T> & { input?: I }>({ running: false });
  useEffect(() => {
    if (input === undefined) return;
    const controller = new AbortController();
    const onProgress = (progress: Progress): void => setState({ input, running: true, progress });
    run(input, { signal: controller.signal, onProgress }).then(
      (result) => setState({ input, running: false, result }),
      (failure) => setState({ input, running: false, failure }),
    );
    return () => controller.abort();
  }, [input]);
  return state.input === input && input !== undefined ? state : { running: input !== undefined };
}

interface Props {
  label: string;
  job: Job<unknown>;
  onCancel(): void;
}

export function Working({ label, job: { running, progress }, onCancel }: Props): JSX.Element | null {
  if (!running) return null;
  return (
    <div class="working">
      <span role="status">{label}…</span>
      {progress?.total ? (
        <progress aria-label={label} max={progress.total} value={progress.bytes} />
      ) : (
        <progress aria-label={label} />
      )}
      <small>{progress?.total !== undefined && `${byteSize(progress.bytes)} of ${byteSize(progress.total)}`}</small>
      <button type="button" class="plain" onClick={onCancel}>
        Cancel
      </button>
    </div>
  );
}
