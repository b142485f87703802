/** Holds work on a server to a rate, and to so many keys at once. */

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

/** More only gives the garbage collector more to copy. */
const MAX_TASKS = 512;
const MAX_BYTES = 1 << 24;

/** Keeps many keys under way at once, which is what pipelines them, but only so many. */
export class Window {
  /** The first error that a task threw. */
  failure: unknown;
  private tasks = 0;
  private bytes = 0;
  private readonly pace: Pace;
  private wake: (() => void) | undefined;

  /** `rate` is tasks per second. */
  constructor(
    rate?: number,
    private readonly maxTasks = MAX_TASKS,
  ) {
    this.pace = new Pace(rate);
  }

  /** Whether `start` may be called without waiting for `room`. */
  get hasRoom(): boolean {
    return this.tasks < this.maxTasks && this.bytes < MAX_BYTES && this.pace.rate === Infinity;
  }

  async room(): Promise<void> {
    // Waiting for half to finish keeps the writes large.
    if (this.tasks >= this.maxTasks || this.bytes >= MAX_BYTES)
      await this.until(() => this.tasks <= this.maxTasks / 2 && this.bytes <= MAX_BYTES / 2);
    await this.pace.admit(1);
  }

  start(task: Promise<void>, bytes: number): void {
    this.tasks++;
    this.bytes += bytes;
    const end = (): void => {
      this.tasks--;
      this.bytes -= bytes;
      this.wake?.();
    };
    task.then(end, (error) => {
      this.failure ??= error;
      end();
    });
  }

  drain(): Promise<void> {
    return this.until(() => this.tasks === 0);
  }

  private async until(condition: () => boolean): Promise<void> {
    if (condition()) return;
    await new Promise<void>((resolve) => {
      this.wake = () => condition() && resolve();
    });
    this.wake = undefined;
  }
}
