import { type Command, Option } from "commander";
import { UsageError } from "../../src/core/faults/fault.js";
import { nameLine } from "../../src/core/names/names.js";
import { MAX_UNPACKED } from "../../src/formats/values/compression.js";
import { isFiltering } from "../../src/run/relays/filter.js";
import { isServer } from "../../src/run/server-url.js";
import { shellWord } from "../../src/run/shell.js";
import type { VisitOptions } from "../../src/run/walk.js";
import { adviseOnDamage, EXIT } from "../exit.js";
import { dumpSource } from "../files.js";
import { addExamples, addFilters, maxUnpackedOption } from "../flags.js";
import { contentOfRows, writingAsRead } from "../lines.js";
import { painter, say } from "../terminal.js";

interface Flags extends VisitOptions {
  output?: string;
  json?: boolean;
  raw?: boolean;
  maxUnpacked?: number;
}

export function addGet(program: Command): void {
  const command = program
    .command("get")
    .description("show the values of keys: unpacked, decoded, and labelled with their format")
    .argument("<file>", "the dump, or a DUMP payload")
    .argument("[keys...]", "names, plain or quoted as `keys` prints them; without any, the filters choose")
    .addOption(new Option("--raw", "write one string's bytes as they are").conflicts("json"))
    .option("--json", "print a JSON object for each key, as -o FILE.jsonl does")
    .addOption(maxUnpackedOption())
    .option("-o, --output <file>", "write to a file instead of standard output")
    .action(run);
  addExamples(addFilters(command), [
    ["rdbkit get dump.rdb session:42", "JSON, MessagePack, pickle, PHP and Java, also in gzip or zlib"],
    ["rdbkit get dump.rdb avatar:42 --raw -o avatar.png", "a string's own bytes"],
    ["redis-cli dump user:1 | rdbkit get -", "a DUMP payload"],
  ]);
}

async function run(file: string, names: string[], { output, json, raw, ...flags }: Flags): Promise<void> {
  const { getKeys, getPayload } = await import("../../src/jobs/get/get.js");
  const { ValueText } = await import("../../src/jobs/get/value-text.js");
  const { ValueBytes, ValueJson } = await import("../views/value.js");
  const source = dumpSource(file);
  const content = raw ? "value" : contentOfRows(output, json);
  const { maxUnpacked = MAX_UNPACKED, keysFrom, excludeFrom } = flags;
  const filters = isFiltering(flags) || keysFrom !== undefined || excludeFrom !== undefined;
  const chooses = names.length > 0 || filters;
  if (!chooses && isServer(source)) throw new UsageError("name a key, or choose some with a filter such as --match");
  if (!chooses) adviseOnDamage(undefined);
  await writingAsRead(output, { content, inputs: [source] }, { ...flags, raw }, async (out, options, to) => {
    const view = raw
      ? new ValueBytes(out, to.terminal)
      : content === "text"
        ? new ValueText(out, maxUnpacked, painter(to))
        : new ValueJson(out, maxUnpacked);
    const result = await (chooses ? getKeys(source, names, view, options) : getPayload(source, view, options));
    if (view instanceof ValueBytes) view.finish();
    out.flush();
    if (!result || result.complete) return true;
    process.exitCode = EXIT.no;
    for (const name of result.absent) {
      const shown = nameLine(name);
      const hint = /[*?]/.test(shown) ? `. For a pattern, use --match ${shellWord(shown)}` : "";
      say(`rdbkit: no key ${shown}${filters ? " passes the filters" : ""}${hint}`);
    }
    // An empty file in the place of an earlier one would be a loss.
    return view.keys > 0;
  });
}
