/** What must not outlast the process: files that are still being written, and private servers. */

const pending = new Set<() => void>();
let onFirst: (() => void) | undefined;

export function cleanUp(): void {
  for (const undo of pending) undo();
}

/** Runs `undo` if the process ends first. The result calls that off. */
export function unlessFinished(undo: () => void): () => void {
  onFirst?.();
  onFirst = undefined;
  if (pending.size === 0) process.on("exit", cleanUp);
  pending.add(undo);
  return () => {
    if (pending.delete(undo) && pending.size === 0) process.off("exit", cleanUp);
  };
}

/** Runs `prepare` when there first is something to clean up. Until then a signal may end the process at once. */
export function beforeFirstCleanUp(prepare: () => void): void {
  onFirst = prepare;
}
