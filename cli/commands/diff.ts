import type { Command } from "commander";
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { DiffOptions } from "../../src/jobs/diff/diff-rdb.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { contentByName } from "../../src/run/output-formats.js";
import { openOutput } from "../../src/run/outputs.js";
import { runJob } from "../../src/run/run-job.js";
import { firstOfTwo, isServer, ServerUrl } from "../../src/run/server-url.js";
import { EXIT } from "../exit.js";
import { destinationOf, dumpSource, runOptions, sourcePassword } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { clearProgress, painter } from "../terminal.js";

type Flags = DiffOptions & CommandFlags<"diff">;

export function addDiff(program: Command): void {
  const command = program
    .command("diff")
    .description("list the keys that were added, removed or changed, whatever the order, encoding or version")
    .argument("<a>", "the earlier dump")
    .argument("<b>", "the later dump")
    .action(run);
  addExamples(addFlags(command, "diff"), [
    ["rdbkit diff monday.rdb tuesday.rdb", "exits 0 if they hold the same data, and 1 if not"],
    ["rdbkit diff old.rdb new.rdb --ignore-expiry --json | jq -r '.removed[].key'", "the keys that are gone"],
  ]);
}

async function run(a: string, b: string, flags: Flags): Promise<void> {
  const { output, json, elements } = flags;
  const { DEFAULT_ELEMENTS, compareDumps } = await import("../../src/jobs/diff/diff-rdb.js");
  const { diffJson, diffText } = await import("../views/diff.js");
  const content = json ? "json" : (contentByName(output, ["json"]) ?? "text");
  const inputs = [dumpSource(a), dumpSource(b)];
  if (isServer(inputs[0]) && isServer(inputs[1]))
    inputs[0] = ServerUrl.with(inputs[0], firstOfTwo({ ...flags, sourcePassword: sourcePassword() }));
  await runJob({ job: "diff", sources: inputs, options: { ...flags, ...runOptions() } }, async (job) => {
    const to = openOutput(job, destinationOf(output), content);
    const diff = await compareDumps(job, inputs);
    clearProgress();
    process.exitCode = diff.same ? EXIT.ok : EXIT.no;
    const out = new ByteWriter(1 << 16, to.write);
    const view =
      content === "json" ? diffJson(diff, elements ?? DEFAULT_ELEMENTS) : diffText(diff, elements ?? 20, painter(to));
    for await (const text of view) out.utf8(text);
    out.flush();
  });
}
