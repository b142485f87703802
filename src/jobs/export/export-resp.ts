import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { Losses, type LossOptions } from "../../formats/rdb/losses.js";
import { parseTarget } from "../../formats/rdb/target.js";
import { RespSink } from "../../formats/resp/resp-sink.js";
import type { Output } from "../../run/outputs/output.js";
import { joinsNames, refusingJoins } from "../../run/relays/merge.js";
import { type Rewrites, rewritten } from "../../run/relays/rewrite.js";
import { isServer } from "../../run/server-url.js";
import type { Source } from "../../run/sources/input.js";
import { replays } from "../../run/sources/input.js";
import { isRereadable, rereadable } from "../../run/sources/rereadable.js";
import { type VisitOptions, visiting } from "../../run/walk.js";

export interface RespOptions extends VisitOptions, Rewrites, LossOptions {
  target?: string;
}

/** Returns the number of keys. */
export async function exportResp(source: Source, output: Output, options: RespOptions): Promise<number> {
  // Commands that have gone down a pipe cannot be called back, so a refusal is looked for first where one is likely.
  const mayRefuse = (options.target !== undefined && !options.allowLoss) || joinsNames(options);
  if (mayRefuse && !output.atomic && (isServer(source) || replays(source, options)))
    source = await rereadable(source, options);
  if (mayRefuse && !output.atomic && isRereadable(source, options))
    await run(source, () => {}, { ...options, onWarning: undefined });
  return run(source, output.write, options);
}

async function run(source: Source, write: Drain, options: RespOptions): Promise<number> {
  const losses = new Losses(options);
  const out = new ByteWriter(1 << 21, (bytes) => losses.refuses || write(bytes));
  const sink = new RespSink(out, options.target === undefined ? undefined : parseTarget(options.target), losses);
  const visitor = rewritten(refusingJoins(sink, options), options);
  for await (const _ of visiting(source, visitor, options)) out.flushSealed();
  losses.settle();
  out.flush();
  return sink.keys;
}
