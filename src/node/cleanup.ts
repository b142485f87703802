/** What must not outlast the process: files that are still being written, and private servers. */

const pending = new Set<() => void>();
let onFirst: (() => void) | undefined;

export function cleanUp(): void {
  for (const undo of pending) undo();
}

/** Runs `undo` when the process ends, unless the returned function has been called. */
export function unlessFinished(undo: () => void): () => void {
  onFirst?.();
  onFirst = undefined;
  if (pending.size === 0) process.on("exit", cleanUp);
  pending.add(undo);
  return () => {
    if (pending.delete(undo) && pending.size === 0) process.off("exit", cleanUp);
  };
}

/** Runs `prepare` before the first `unlessFinished`. Until then, a signal may simply end the process. */
export function beforeFirstCleanUp(prepare: () => void): void {
  onFirst = prepare;
}
