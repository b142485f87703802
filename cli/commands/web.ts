import { readFileSync } from "node:fs";
import type { Command } from "commander";
import { isatty } from "../../src/node/descriptors.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { openOutput } from "../../src/run/outputs.js";
import { runJob } from "../../src/run/run-job.js";
import { destinationOf } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { say, warn } from "../terminal.js";

/** The build puts the page in `dist/web`, and this code in `dist/bin/bundle`. */
const PAGE = new URL("../../web/rdbkit.html", import.meta.url);
const USUAL_NAME = "rdbkit.html";

export function addWeb(program: Command): void {
  const command = program
    .command("web")
    .description("write one HTML page that shows, edits and repairs dumps in a browser, offline")
    .action(run);
  addExamples(addFlags(command, "web"), [
    ["rdbkit web -o rdbkit.html", "then open it in a browser, and drop a dump on it"],
  ]);
}

async function run(flags: CommandFlags<"web">): Promise<void> {
  const output = flags.output ?? (isatty(1) ? USUAL_NAME : undefined);
  await runJob({ job: "web", sources: [], options: { onWarning: warn } }, async (job) =>
    openOutput(job, destinationOf(output), "html").write(readFileSync(PAGE)),
  );
  if (output !== flags.output) say(`Wrote ${USUAL_NAME}. Open it in a browser.`);
}
