export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** What `step` gives, or undefined if that takes longer. */
export function within<T>(milliseconds: number, step: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), milliseconds);
    step.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
