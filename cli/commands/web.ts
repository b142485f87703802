import { readFileSync } from "node:fs";
import type { Command } from "commander";
import { isatty } from "../../src/node/file-output.js";
import { writing } from "../../src/run/outputs/output.js";
import { destinationOf } from "../files.js";
import { addExamples } from "../flags.js";
import { say, warn } from "../terminal.js";

/** Beside the command's bundle, where the build puts it. */
const PAGE = new URL("../../web/rdbkit.html", import.meta.url);
const USUAL_NAME = "rdbkit.html";

export function addWeb(program: Command): void {
  const command = program
    .command("web")
    .description("write a page that opens, checks and repairs dumps and edits ziplists, with no server or network")
    .option("-o, --output <file>", `write to a file instead of standard output (on a terminal: ${USUAL_NAME})`)
    .action(run);
  addExamples(command, [["rdbkit web -o rdbkit.html", "then open it in a browser, and drop a dump on it"]]);
}

async function run(flags: { output?: string }): Promise<void> {
  const output = flags.output ?? (isatty(1) ? USUAL_NAME : undefined);
  const plan = { content: "html" as const, inputs: [] };
  await writing(destinationOf(output), plan, { onWarning: warn }, async ({ write }) => write(readFileSync(PAGE)));
  if (output !== flags.output) say(`Wrote ${USUAL_NAME}. Open it in a browser.`);
}
