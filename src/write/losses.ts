import { describeFault, type Fault, RdbError } from "../faults/fault.js";
import type { Key } from "../model/key.js";

export interface LossOptions {
  /** Drops what the target cannot hold, with a `loss` warning for each, instead of refusing. */
  allowLoss?: boolean;
  onWarning?: (warning: Fault) => void;
}

const MAX_NAMED = 20;

/** What a target cannot hold. It is gathered to the end, so that a refusal names it all at once. */
export class Losses {
  count = 0;
  private readonly named: Fault[] = [];

  constructor(private readonly options: LossOptions) {}

  add(what: string, target: string, key?: Key): void {
    const { allowLoss, onWarning } = this.options;
    const message = allowLoss ? `dropped ${what}, which ${target} cannot hold` : `${target} cannot hold ${what}`;
    const loss = { code: "loss", message, offset: 0 };
    this.count++;
    if (allowLoss) onWarning?.(key?.blame(loss) ?? loss);
    else if (this.named.length < MAX_NAMED) this.named.push(key?.blame(loss) ?? loss);
  }

  /** Throws unless every loss so far is allowed. */
  settle(): void {
    const [first, ...others] = this.named;
    if (!first) return;
    const unnamed = this.count - this.named.length;
    const lines = [first.message, ...others.map(describeFault), ...(unnamed > 0 ? [`and ${unnamed} more`] : [])];
    const advice = "Choose a newer target, filter these out, or pass --allow-loss to drop them.";
    throw new RdbError({ ...first, message: `${lines.join("\n  ")}\n${advice}` });
  }
}
