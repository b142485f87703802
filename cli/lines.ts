import { ByteWriter } from "../src/core/bytes/byte-writer.js";
import type { Content } from "../src/core/io/file-names.js";
import type { RunOptions, Source } from "../src/core/io/input.js";
import { type Output, writing } from "../src/core/io/output.js";
import { destinationOf, runOptions, toStdout } from "./files.js";

/** Runs a job that writes as it reads. What it has written before any damage is delivered too. */
export function writingAsRead<O extends object, T>(
  output: string | undefined,
  plan: { content: Content; inputs: Source[] },
  flags: O,
  job: (out: ByteWriter, options: O & RunOptions, to: Output) => Promise<T>,
): Promise<T> {
  return writing(destinationOf(output), plan, { ...flags, ...runOptions(toStdout(output)) }, async (to, options) => {
    const out = new ByteWriter(1 << 16, to.write);
    const { onProgress, onWarning } = options;
    const afterOutput =
      <A>(report: ((argument: A) => void) | undefined) =>
      (argument: A): void => {
        out.flush();
        report?.(argument);
      };
    try {
      // A rare match should show when it is found, and a warning after the lines that it is about.
      return await job(out, { ...options, onProgress: afterOutput(onProgress), onWarning: afterOutput(onWarning) }, to);
    } finally {
      out.flush();
    }
  });
}
