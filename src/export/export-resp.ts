import { ByteWriter, type Drain } from "../bytes/byte-writer.js";
import { type VisitOptions, visiting } from "../jobs/visit.js";
import { joinsNames, refusingJoins } from "../migrate/merge.js";
import { type RewriteOptions, rewritten } from "../migrate/rewrite.js";
import type { Source } from "../node/input.js";
import type { Output } from "../node/output.js";
import { isRereadable } from "../node/rereadable.js";
import { RespSink } from "../resp/resp-sink.js";
import { Losses, type LossOptions } from "../write/losses.js";
import { parseTarget } from "../write/target.js";

export interface RespOptions extends VisitOptions, RewriteOptions, LossOptions {
  target?: string;
}

export async function exportResp(source: Source, output: Output, options: RespOptions): Promise<void> {
  // Commands that have gone down a pipe cannot be called back, so a refusal is looked for first where one is likely.
  const mayRefuse = (options.target !== undefined && !options.allowLoss) || joinsNames(options);
  if (mayRefuse && !output.atomic && isRereadable(source))
    await run(source, () => {}, { ...options, onWarning: undefined });
  await run(source, output.write, options);
}

async function run(source: Source, write: Drain, options: RespOptions): Promise<void> {
  const losses = new Losses(options);
  const out = new ByteWriter(1 << 21, (bytes) => losses.refuses || write(bytes));
  const sink = new RespSink(out, options.target === undefined ? undefined : parseTarget(options.target), losses);
  const visitor = rewritten(refusingJoins(sink, options), options);
  for await (const _ of visiting(source, visitor, options)) out.flushSealed();
  losses.settle();
  out.flush();
}
