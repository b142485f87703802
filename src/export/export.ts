import { ByteWriter } from "../bytes/byte-writer.js";
import { type VisitOptions, visiting } from "../jobs/visit.js";
import { arrayDrain, JsonSink } from "../json/json-sink.js";
import type { Source } from "../node/input.js";
import type { Output } from "../node/output.js";

export interface ExportOptions extends VisitOptions {
  format: "jsonl" | "json";
  keysOnly?: boolean;
}

export async function exportRdb(source: Source, output: Output, options: ExportOptions): Promise<void> {
  const array = options.format === "json";
  const opened = new Int32Array(1);
  const out = new ByteWriter(1 << 20, array ? arrayDrain(output.write, opened) : output.write);
  try {
    for await (const _ of visiting(source, new JsonSink(out, { array, keysOnly: options.keysOnly }), options)) {
      out.flushSealed();
    }
  } finally {
    out.flushSealed();
  }
  if (array) output.write(Buffer.from(opened[0] ? "\n]\n" : "[]\n"));
}
