import { ByteWriter, type Drain } from "../src/core/bytes/byte-writer.js";
import type { Output } from "../src/core/io/output.js";
import type { Job } from "../src/run/job.js";
import { type Content, contentByName } from "../src/run/output-formats.js";
import { openOutput } from "../src/run/outputs.js";
import { destinationOf } from "./files.js";

/** Rows are JSON if the flag or the output's name says so, and one array in a `.json` file. */
export function contentOfRows(output: string | undefined, json: boolean | undefined): "json" | "jsonl" | "text" {
  return contentByName(output, ["json", "jsonl"]) ?? (json ? "jsonl" : "text");
}

/** Makes an array of JSON Lines. */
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

/** Runs a job that writes rows as it reads. What it has written before any damage is delivered too. */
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
    // If the work gives false, no file is made.
    if ((await work(ordered as Job<Options>, out, to)) === false) return await to.discard();
  } finally {
    out.flush();
  }
  array?.end();
}
