/** One dump into one, on several threads. */
import { filtered, filtersOf } from "../../core/filter/filter.js";
import { host } from "../../core/io/host.js";
import type { Input } from "../../core/io/input.js";
import type { Writable } from "../../core/io/output.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { endParts, newJoint } from "../../formats/rdb/dump-parts.js";
import { Losses } from "../../formats/rdb/losses.js";
import { parseTarget, targetFor } from "../../formats/rdb/target.js";
import { scoutOf, shareDump } from "../threads/dump-tasks.js";
import type { Converted, ConvertSettings } from "./convert.js";
import type { ConvertNote, ConvertSetup, ConvertTally } from "./convert-part.js";
import { type Keeps, Merge } from "./merge.js";
import { rewritten } from "./rewrite.js";

export async function convertShared(
  input: Input,
  output: Writable,
  keeps: Keeps,
  options: ConvertSettings & { threads: number },
): Promise<Converted> {
  const { target: name, allowLoss, threads, onWarning, mapDb, renamePrefix, dropExpiry, shiftExpiry } = options;
  const merge = new Merge(new HeadsOnly(), keeps);
  const scout = scoutOf(input, filtered(rewritten(merge, options), options), options);
  let dropped: number[] = [];
  merge.onDrop = () => dropped.push(scout.boundary);

  const losses = new Losses(options);
  let keys = 0;
  const join = (tally: ConvertTally): void => {
    keys += tally.keys;
    losses.join(tally.losses);
  };
  const setup: ConvertSetup = {
    ...{ size: input.size, joint: newJoint(), target: name, allowLoss },
    ...{ filters: filtersOf(options), rewrites: { mapDb, renamePrefix, dropExpiry, shiftExpiry } },
  };
  const plan = { part: "convert", setup, threads, output, onWarning, join };
  await shareDump(input, scout, await host.startPool<ConvertNote, ConvertTally>(plan), (from) => {
    dropped = dropped.filter((offset) => offset >= from);
    return { dropped };
  });

  const target = name === undefined ? targetFor(scout.header) : parseTarget(name);
  losses.settle();
  endParts(setup.joint, output.write, target);
  return { target, keys: [keys], duplicates: merge.dropped, losses: losses.count };
}
