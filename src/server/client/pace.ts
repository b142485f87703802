/** Limits the work on a server: the keys per second, and the keys that are in flight at once. */

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** The result of `step`, or undefined if the step takes longer than `milliseconds`. */
export function within<T>(milliseconds: number, step: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), milliseconds);
    step.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Limits work to `rate` items per second, counted from the first call of `admit`. */
export class Pace {
  private due: number | undefined;

  constructor(readonly rate = Infinity) {}

  /** Waits until the rate allows `items` more items to start. */
  async admit(items: number): Promise<void> {
    const now = performance.now();
    // After a pause the work may catch up in a burst, but by no more than a tenth of a second.
    const start = Math.max(this.due ?? now, now - 100);
    this.due = start + (1000 * items) / this.rate;
    if (start - now > 1) await sleep(start - now);
  }
}

/** More tasks at once are no faster, and give the garbage collector more to copy. */
const MAX_TASKS = 512;
const MAX_BYTES = 1 << 24;

/** Runs many tasks at once, so that their commands are pipelined, up to a limit of tasks and of bytes. */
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
    // A full window waits until half of it is free, so that the next commands go out in one large write.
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
