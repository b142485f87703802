import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import type { Source } from "../../core/io/input.js";
import { replays } from "../../core/io/input.js";
import type { Output } from "../../core/io/output.js";
import { isRereadable, rereadable } from "../../core/io/rereadable.js";
import { isServer } from "../../core/io/servers.js";
import { Losses, type LossOptions } from "../../formats/rdb/losses.js";
import { parseTarget } from "../../formats/rdb/target.js";
import { RespSink } from "../../formats/resp/resp-sink.js";
import { joinsNames, refusingJoins } from "../migrate/merge.js";
import { type Rewrites, rewritten } from "../migrate/rewrite.js";
import { type VisitOptions, visiting } from "../read/visit.js";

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
