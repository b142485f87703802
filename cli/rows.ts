/** The output of `keys`, `get` and `grep`, which write rows as they read. */
import { ByteWriter, type Drain } from "../src/core/bytes/byte-writer.js";
import type { Output } from "../src/core/io/output.js";
import type { Job } from "../src/run/job.js";
import { type Content, contentByName } from "../src/run/output-formats.js";
import { openOutput } from "../src/run/outputs.js";
import { destinationOf } from "./files.js";

/** A `.json` file gets one array. A `.jsonl` file, or `--json` otherwise, gets JSON Lines. */
export function contentOfRows(output: string | undefined, json: boolean | undefined): "json" | "jsonl" | "text" {
  return contentByName(output, ["json", "jsonl"]) ?? (json ? "jsonl" : "text");
}

/** Turns JSON Lines into one JSON array as they are written. */
function asArray(write: Drain): { write: Drain; end(): void } {
  let before = "[\n";
  return {
    write(bytes) {
      const text = bytes.toString("latin1");
      write(Buffer.from(before + text.replace(/\n$/, "").replaceAll("\n", ",\n"), "latin1"));
      before = text.endsWith("\n") ? ",\n" : "";
    },
    end: () => write(Buffer.from(before === "[\n" ? "[]\n" : "\n]\n")),
  };
}

/** Runs `work` with a writer for its rows. If the input is damaged, the rows before the damage are still written. */
export async function writingRows<Options>(
  job: Job<Options>,
  output: string | undefined,
  content: Content,
  work: (job: Job<Options>, out: ByteWriter, to: Output) => Promise<unknown>,
): Promise<void> {
  const to = openOutput(job, destinationOf(output), content);
  const array = content === "json" ? asArray(to.write) : undefined;
  const out = new ByteWriter(1 << 16, (array ?? to).write);
  // A warning should come after the lines that it is about.
  const ordered = job.withListener((warning) => {
    out.flush();
    job.warn(warning);
  });
  try {
    // If `work` returns false, no file is made.
    if ((await work(ordered as Job<Options>, out, to)) === false) return await to.discard();
  } finally {
    out.flush();
  }
  array?.end();
}
