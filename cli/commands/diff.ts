import type { Command } from "commander";
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { FilterOptions } from "../../src/core/filter/filter.js";
import { diffContent } from "../../src/jobs/options/contents.js";
import { writing } from "../../src/node/file-output.js";
import { EXIT } from "../exit.js";
import { dumpSource, openOutput, reading, runOptions } from "../files.js";
import { addExamples, addFilters, wholeNumber } from "../flags.js";
import { clearProgress, painter } from "../terminal.js";

interface Flags extends FilterOptions {
  output?: string;
  json?: boolean;
  ignoreExpiry?: boolean;
  elements?: number;
}

export function addDiff(program: Command): void {
  const command = program
    .command("diff")
    .description("list the keys that were added, removed or changed, whatever the order, encoding or version")
    .argument("<a>", "the earlier dump")
    .argument("<b>", "the later dump")
    .option("--json", "print the report as JSON, as -o FILE.json does")
    .option("-o, --output <file>", "write to a file instead of standard output")
    .option("--ignore-expiry", "do not compare the expiries of keys and fields")
    .option(
      "--elements <count>",
      "the most fields or members to list for a key (default: 20; in JSON, 1000)",
      wholeNumber,
    )
    .action(run);
  addExamples(addFilters(command), [
    ["rdbkit diff monday.rdb tuesday.rdb", "exits 0 if they hold the same data, and 1 if not"],
    ["rdbkit diff old.rdb new.rdb --ignore-expiry --json | jq -r '.removed[].key'", "the keys that are gone"],
  ]);
}

async function run(a: string, b: string, flags: Flags): Promise<void> {
  const { openRandomAccess } = await import("../../src/core/io/random-access.js");
  const { Side } = await import("../../src/jobs/analyse/diff/side.js");
  const { Diff } = await import("../../src/jobs/analyse/diff/diff.js");
  const { diffJson, diffText } = await import("../views/diff.js");
  const options = { ...flags, ...runOptions() };
  const open = async (file: string): Promise<InstanceType<typeof Side>> =>
    new Side(await openRandomAccess(dumpSource(file), options), options);
  const content = diffContent(flags);
  await writing(openOutput(flags.output, [a, b], content), false, async (output) => {
    const diff = new Diff(await open(a), await open(b));
    await diff.compare((side) => reading(side === "a" ? a : b));
    options.onProgress = undefined;
    clearProgress();
    process.exitCode = diff.same ? EXIT.ok : EXIT.no;
    const out = new ByteWriter(1 << 16, output.write);
    const report =
      content === "json"
        ? diffJson(diff, flags.elements ?? 1000)
        : diffText(diff, flags.elements ?? 20, painter(output.fd));
    for await (const text of report) out.utf8(text);
    out.flush();
  });
}
