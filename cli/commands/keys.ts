import type { Command } from "commander";
import { stringify } from "../../src/formats/json/write-string.js";
import type { ListOptions } from "../../src/jobs/keys/list-rdb.js";
import { dumpSource } from "../files.js";
import { addExamples, addFilters, addModel, size } from "../flags.js";
import { contentOfRows, writingAsRead } from "../lines.js";

interface Flags extends ListOptions {
  output?: string;
  json?: boolean;
}

export function addKeys(program: Command): void {
  const command = program
    .command("keys")
    .description("list the names of keys, in the form that --keys-from reads")
    .argument("<files...>", "one dump, or several")
    .option("--long", "add the db, type, memory in bytes and expiry, after tabs")
    .option("--min-memory <size>", "only keys that take this much, such as 500KB", size)
    .option("--json", "print a JSON object for each key, as -o FILE.jsonl does")
    .option("-o, --output <file>", "write to a file instead of standard output")
    .action(run);
  addExamples(addFilters(addModel(command)), [
    ["rdbkit keys dump.rdb --match 'session:*' | wc -l", "count some keys"],
    ["rdbkit keys dump.rdb --long --min-memory 1MB", "the big ones"],
    ["rdbkit keys a.rdb | rdbkit keys b.rdb --exclude-from -", "those that only b.rdb has"],
  ]);
}

async function run(files: string[], { output, json, ...flags }: Flags): Promise<void> {
  const { listedKey, listKeys } = await import("../../src/jobs/keys/list-rdb.js");
  const { writeKeyLine } = await import("../views/found.js");
  const inputs = files.map(dumpSource);
  const content = contentOfRows(output, json);
  await writingAsRead(output, { content, inputs }, flags, (out, options) =>
    listKeys(inputs, options, (key, file, measured) => {
      if (content === "text") writeKeyLine(out, key, flags.long ? measured : undefined);
      else out.utf8(`${stringify(listedKey(key, file, measured))}\n`);
    }),
  );
}
