import { type Command, Option } from "commander";
import { printable, UsageError } from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";
import { splitName } from "../../src/core/io/file-names.js";
import type { ConvertOptions } from "../../src/jobs/migrate/convert.js";
import type { Shards } from "../../src/jobs/migrate/shards.js";
import type { Output } from "../../src/node/file-output.js";
import { dumpSource, openOutput, reading, runOptions, sourceOf } from "../files.js";
import { addExamples, addFilters, addRewrites, addTarget } from "../flags.js";
import { say } from "../terminal.js";

interface Flags extends ConvertOptions {
  output: string;
  split?: string;
  nodes?: string;
}

export function addConvert(program: Command): void {
  const command = program
    .command("convert")
    .description("downgrade, upgrade, filter, merge or split dumps")
    .argument("<files...>", "one dump, or several to merge")
    .requiredOption("-o, --output <file>", "the dump to write; a split puts each shard's name before the extension")
    .addOption(
      new Option("--on-duplicate <which>", "which of two keys of one name to keep (default: refuse)").choices([
        "first",
        "last",
      ]),
    )
    .option("--split <shards>", "a file for each shard: a number, or slot ranges such as 0-8191,8192-16383")
    .addOption(new Option("--nodes <file>", "a file for each master in this CLUSTER NODES listing").conflicts("split"))
    .action(run);
  addExamples(addFilters(addRewrites(addTarget(command))), [
    ["rdbkit convert dump.rdb --target 6.2 -o old.rdb", "for an older server"],
    ["rdbkit convert shard-*.rdb -o all.rdb", "a cluster into one server"],
    ["redis-cli cluster nodes | rdbkit convert dump.rdb --nodes - -o shard.rdb", "one server into a cluster"],
    ["rdbkit convert backup.rdb --shift-expiry now -o revived.rdb", "give keys the time that they had left"],
  ]);
}

async function shardsOf({ split, nodes, output }: Flags): Promise<Shards | undefined> {
  if (split === undefined && nodes === undefined) return undefined;
  if (output === "-") throw new UsageError("a split writes several files, so -o needs a file name");
  const { shardsOfNodes, shardsOfRanges } = await import("../../src/jobs/migrate/shards.js");
  if (nodes === undefined) return shardsOfRanges(split as string);
  const { readWhole } = await import("../../src/jobs/ziplist/input.js");
  const { decodeText } = await import("../../src/formats/json/text-chunks.js");
  return shardsOfNodes(decodeText(await readWhole(sourceOf(nodes))));
}

async function run(files: string[], flags: Flags): Promise<void> {
  const { convert } = await import("../../src/jobs/migrate/convert.js");
  const shards = await shardsOf(flags);
  const [stem, extension, gz] = splitName(flags.output);
  const names = shards?.names.map((name) => `${stem}-${name}${extension}${gz}`) ?? [flags.output];
  const outputs: Output[] = [];
  try {
    for (const name of names) outputs.push(openOutput(name, [...files, flags.nodes]));
    const options = { ...flags, ...runOptions(), shards, onInput: (index: number) => reading(files[index]) };
    const { target, keys, duplicates, losses } = await convert(
      files.map(dumpSource),
      outputs.map(({ write }) => write),
      options,
    );
    for (const output of outputs) output.commit(true);
    const dropped = [duplicates > 0 && count(duplicates, "duplicate"), losses > 0 && count(losses, "item")].filter(
      Boolean,
    );
    if (shards)
      for (const [i, name] of names.entries()) say(`${printable(name)}: ${count(keys[i], "key")}, ${target.name}`);
    if (dropped.length > 0) say(`Dropped ${dropped.join(" and ")}.`);
  } finally {
    for (const output of outputs) output.discard();
  }
}
