/**
 * The dumps that a job writes. If no target is named, a dump's version must be written before the data shows whether
 * that version is enough. So a file whose data outgrew its version is written a second time.
 */

import type { Drain } from "../core/bytes/byte-writer.js";
import type { Destination, Output } from "../core/io/output.js";
import type { Source } from "../core/io/source.js";
import type { LossOptions } from "../formats/rdb/losses.js";
import { Losses } from "../formats/rdb/losses.js";
import type { Target } from "../formats/rdb/target.js";
import { grownTarget } from "../formats/rdb/target.js";
import { RdbWriter } from "../formats/rdb/writer.js";
import type { Job } from "./job.js";
import { openOutput } from "./outputs.js";
import { EVERYTHING } from "./relays/selection.js";
import { openInput } from "./sources/input.js";
import { Walk } from "./walk.js";

export class DumpOutputs {
  readonly outputs: Output[];
  readonly losses: Losses;
  /** What the `Losses` of a thread need. */
  readonly lossOptions: Pick<LossOptions, "allowLoss" | "mayGrow">;

  /** `isFixed` says that the version is given, although no target is named. */
  constructor(
    private readonly job: Job,
    private readonly destinations: Destination[],
    isFixed = false,
  ) {
    const { target, allowLoss } = job.options;
    this.outputs = destinations.map((each) => openOutput(job, each, "dump"));
    const mayGrow = target === undefined && !allowLoss && !isFixed && this.outputs.every(({ atomic }) => atomic);
    this.lossOptions = { allowLoss, mayGrow };
    this.losses = new Losses({ ...this.lossOptions, onWarning: (warning) => job.warn(warning) });
  }

  /** Call this once the dumps are complete. Returns their new target, if they have grown. */
  async grow(): Promise<Target | undefined> {
    if (!this.losses.hasOutgrown) return undefined;
    const job = this.job.aside;
    for (const [i, first] of this.outputs.entries()) {
      const { write } = openOutput(job, this.destinations[i], "dump");
      await writeAgain(job, first.readBack?.() as string, write, this.losses);
      await first.discard();
    }
    return this.losses.needsNewest ? grownTarget() : undefined;
  }
}

/** `first` has the losses of the first writing. If only streams' counters outgrew the version, the version stays. */
export async function writeAgain(job: Job, outgrown: Source, write: Drain, first: Losses): Promise<void> {
  const writer = new RdbWriter(write, first.needsNewest ? grownTarget() : undefined, new Losses({}));
  await new Walk(job, await openInput(job, outgrown, "bytes"), writer, { selection: EVERYTHING }).toEnd();
  writer.finish();
}
