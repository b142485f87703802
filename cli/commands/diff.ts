import type { Command } from "commander";
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { DiffOptions } from "../../src/jobs/diff/diff-rdb.js";
import { contentByName } from "../../src/run/output-formats.js";
import { writing } from "../../src/run/outputs/output.js";
import { firstOfTwo, isServer, ServerUrl, type SourceAccessOptions } from "../../src/run/server-url.js";
import { EXIT } from "../exit.js";
import { destinationOf, dumpSource, runOptions, sourcePassword } from "../files.js";
import { wholeNumber } from "../flag-values.js";
import { addExamples, addFilters } from "../flags.js";
import { clearProgress, painter } from "../terminal.js";

interface Flags extends DiffOptions, SourceAccessOptions {
  output?: string;
  json?: boolean;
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

async function run(a: string, b: string, given: Flags): Promise<void> {
  const { output, json, sourceCacert, sourceCert, sourceKey, sourceInsecure, ...flags } = given;
  const { DEFAULT_ELEMENTS, withDiff } = await import("../../src/jobs/diff/diff-rdb.js");
  const { diffJson, diffText } = await import("../views/diff.js");
  const content = json ? "json" : (contentByName(output, ["json"]) ?? "text");
  const inputs = [dumpSource(a), dumpSource(b)];
  if (isServer(inputs[0]) && isServer(inputs[1]))
    inputs[0] = ServerUrl.with(inputs[0], firstOfTwo({ ...given, sourcePassword: sourcePassword() }));
  await writing(destinationOf(output), { content, inputs }, { ...flags, ...runOptions() }, (to, options) =>
    withDiff(inputs[0], inputs[1], options, async (diff) => {
      clearProgress();
      process.exitCode = diff.same ? EXIT.ok : EXIT.no;
      const out = new ByteWriter(1 << 16, to.write);
      const { elements } = flags;
      const view =
        content === "json" ? diffJson(diff, elements ?? DEFAULT_ELEMENTS) : diffText(diff, elements ?? 20, painter(to));
      for await (const text of view) out.utf8(text);
      out.flush();
    }),
  );
}
