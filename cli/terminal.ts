/** Messages, colour and the progress bar. */

import { createRequire } from "node:module";
import type { SingleBar } from "cli-progress";
import type { Code } from "../src/core/faults/codes.js";
import { describeFault, type Fault, printable } from "../src/core/faults/fault.js";
import type { Paint } from "../src/core/faults/lines.js";
import type { Output } from "../src/core/io/output.js";
import { stringify } from "../src/formats/json/write-string.js";
import { isatty, writeAll } from "../src/node/descriptors.js";
import type { Progress } from "../src/run/options/types.js";

/** A quick job needs no bar. */
const PROGRESS_AFTER_MS = 300;
const MAX_WARNINGS_OF_A_KIND = 10;
/** These kinds are never cut off, as `rdbkit check` could not list the rest. */
const ALWAYS_SHOWN = new Set<Code>(["loss", "no-match", "no-effect", "output-name", "scan"]);

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 } as const;

let bar: SingleBar | undefined;
const warningCounts = new Map<string, number>();

export function painter(to: number | Output): Paint {
  const plain =
    !(typeof to === "number" ? isatty(to) : to.terminal) ||
    Boolean(process.env.NO_COLOR) ||
    process.env.TERM === "dumb";
  return (style, text) => (plain ? text : `\x1b[${STYLES[style]}m${text}\x1b[0m`);
}

export function clearProgress(): void {
  bar?.stop();
  bar = undefined;
}

/** Prints on standard error. Hides the password of any URL, even of one typed where a file or a flag belongs. */
export function say(text: string): void {
  // What follows a host and a port is no password, although an @ may come later in the line.
  const line = text
    .replace(/((?:rediss?|valkeys?|unix):\/\/(?!\/|[^:@\s]+:\d+(?:\/\d*)?[,:]?\s)[^:@\s]*:).*@/gi, "$1***@")
    .replace(/((?:rediss?|valkeys?):\/\/)[^:@\s]+@/gi, "$1***@");
  clearProgress();
  try {
    writeAll(2, Buffer.from(`${line}\n`), "standard error");
  } catch {
    // There is nowhere left to report this.
  }
}

/** Prints on standard output. */
export function print(line: string): void {
  clearProgress();
  writeAll(1, Buffer.from(`${line}\n`), "the output");
}

export function printJson(report: unknown): void {
  print(stringify(report));
}

export function warn(warning: Fault): void {
  const count = (warningCounts.get(warning.code) ?? 0) + 1;
  warningCounts.set(warning.code, count);
  if (count <= MAX_WARNINGS_OF_A_KIND || ALWAYS_SHOWN.has(warning.code))
    say(`warning: ${printable(describeFault(warning))}`);
  else if (count === MAX_WARNINGS_OF_A_KIND + 1) say("warning: more of this kind follow; `rdbkit check` lists them");
}

/** Draws a bar on a terminal, unless the data is going to that terminal too. */
export function progressBar(dataOnStdout: boolean): ((progress: Progress) => void) | undefined {
  if (!isatty(2) || (dataOnStdout && isatty(1))) return undefined;
  const start = performance.now();
  const passes = new Passes();
  let shown: string | undefined;
  process.on("exit", clearProgress);
  return (progress) => {
    const { label, share, megabytes } = passes.advance(progress);
    if (performance.now() - start < PROGRESS_AFTER_MS) return;
    const format = `${label}  ${share === undefined ? "{megabytes} MB" : "{bar} {percentage}%  {megabytes} MB  {eta_formatted} left"}`;
    if (format !== shown) clearProgress();
    shown = format;
    if (!bar) {
      const { SingleBar } = createRequire(import.meta.url)("cli-progress") as typeof import("cli-progress");
      bar = new SingleBar({
        format,
        clearOnComplete: true,
        linewrap: true,
        barsize: 24,
        barCompleteChar: "█",
        barIncompleteChar: "░",
      });
      bar.start(1, share ?? 0, { megabytes });
    }
    bar.update(share ?? 0, { megabytes });
  };
}

/** Keeps a bar from going back. If a phase starts over, as on its next file, that is a new pass with its own label. */
class Passes {
  private readonly counts = new Map<string, number>();
  private phase = "";
  private bytes = 0;
  private share = 0;

  advance({ bytes, total, phase = "reading" }: Progress): { label: string; share?: number; megabytes: string } {
    const { counts } = this;
    if (phase !== this.phase || bytes < this.bytes / 2) {
      counts.set(phase, (counts.get(phase) ?? 0) + 1);
      [this.phase, this.bytes, this.share] = [phase, 0, 0];
    }
    this.bytes = Math.max(this.bytes, bytes);
    if (total) this.share = Math.max(this.share, Math.min(1, bytes / total));
    const label = counts.get(phase) === 1 ? phase : `${phase}, pass ${counts.get(phase)}`;
    return { label, share: total ? this.share : undefined, megabytes: (this.bytes / 1e6).toFixed(0) };
  }
}
