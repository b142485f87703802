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

/** Holds work to a rate, counted from its first use. */
export class Pace {
  private due: number | undefined;

  /** `rate` is items per second. */
  constructor(readonly rate = Infinity) {}

  /** Waits until so many more items may start. */
  async admit(items: number): Promise<void> {
    const now = performance.now();
    // A pause earns no burst of more than a tenth of a second.
    const start = Math.max(this.due ?? now, now - 100);
    this.due = start + (1000 * items) / this.rate;
    if (start - now > 1) await sleep(start - now);
  }
}
