/** One dump into one, on several threads. */
import { HeadsOnly } from "../../core/model/visitor.js";
import { Losses } from "../../formats/rdb/losses.js";
import { parseTarget, targetFor } from "../../formats/rdb/target.js";
import { host } from "../../run/host.js";
import type { Writable } from "../../run/outputs/output.js";
import { filtered, filtersOf } from "../../run/relays/filter.js";
import { type Keeps, Merge } from "../../run/relays/merge.js";
import { rewritten } from "../../run/relays/rewrite.js";
import type { Input } from "../../run/sources/input.js";
import { endParts, newJoint } from "../../run/threads/dump-parts.js";
import { scoutOf, shareDump } from "../../run/threads/dump-tasks.js";
import type { Converted, ConvertSettings } from "./convert.js";
import type { ConvertNote, ConvertSetup, ConvertTally } from "./convert-part.js";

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
