import { ByteWriter, type Drain } from "../src/core/bytes/byte-writer.js";
import { type Content, contentByName } from "../src/run/output-formats.js";
import { type Output, writing } from "../src/run/outputs/output.js";
import type { RunOptions, Source } from "../src/run/sources/input.js";
import { destinationOf, runOptions, toStdout } from "./files.js";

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

/**
 * Runs a job that writes as it reads. What it has written before any damage is delivered too. If it gives false, no
 * file is made.
 */
export function writingAsRead<O extends object>(
  output: string | undefined,
  plan: { content: Content; inputs: Source[] },
  flags: O,
  job: (out: ByteWriter, options: O & RunOptions, to: Output) => Promise<unknown>,
): Promise<void> {
  return writing(destinationOf(output), plan, { ...flags, ...runOptions(toStdout(output)) }, async (to, options) => {
    const array = plan.content === "json" ? asArray(to.write) : undefined;
    const out = new ByteWriter(1 << 16, (array ?? to).write);
    const { onProgress, onWarning } = options;
    const afterOutput =
      <A>(report: ((argument: A) => void) | undefined) =>
      (argument: A): void => {
        out.flush();
        report?.(argument);
      };
    try {
      // A rare match should show when it is found, and a warning after the lines that it is about.
      const noted = { ...options, onProgress: afterOutput(onProgress), onWarning: afterOutput(onWarning) };
      if ((await job(out, noted, to)) === false) return await to.discard();
    } finally {
      out.flush();
    }
    array?.end();
  });
}
