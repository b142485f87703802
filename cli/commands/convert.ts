import { type Command, Option } from "commander";
import { printable } from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";
import type { ConvertOptions } from "../../src/jobs/convert/convert-rdb.js";
import { destinationOf, dumpSource, runOptions, sourceOf } from "../files.js";
import { addExamples, addFilters, addRewrites, addTarget, threadsOption } from "../flags.js";
import { say } from "../terminal.js";

interface Flags extends ConvertOptions {
  output: string;
  nodes?: string;
}

export function onDuplicateOption(): Option {
  const meaning = "which of two keys of one name to keep (default: refuse)";
  return new Option("--on-duplicate <which>", meaning).choices(["first", "last"]);
}

export function addConvert(program: Command): void {
  const command = program
    .command("convert")
    .description("downgrade, upgrade, filter, merge or split dumps; back up a server")
    .argument("<files...>", "one dump or server, or several to merge")
    .requiredOption("-o, --output <file>", "the dump to write; a split puts each shard's name before the extension")
    .addOption(onDuplicateOption())
    .option("--split <shards>", "a file for each shard: a number, or slot ranges such as 0-8191,8192-16383")
    .addOption(new Option("--nodes <file>", "a file for each master in this CLUSTER NODES listing").conflicts("split"))
    .addOption(threadsOption("encode one dump into one"))
    .action(run);
  addExamples(addFilters(addRewrites(addTarget(command))), [
    ["rdbkit convert dump.rdb --target 6.2 -o old.rdb", "for an older server"],
    ["rdbkit convert redis://localhost:6379 -o dump.rdb", "back up a server or a whole cluster"],
    ["rdbkit convert shard-*.rdb -o all.rdb", "a cluster into one server"],
    ["redis-cli cluster nodes | rdbkit convert dump.rdb --nodes - -o shard.rdb", "one server into a cluster"],
    ["rdbkit convert backup.rdb --shift-expiry now -o revived.rdb", "give keys the time that they had left"],
  ]);
}

async function run(files: string[], { output, nodes, ...flags }: Flags): Promise<void> {
  const { convertRdb } = await import("../../src/jobs/convert/convert-rdb.js");
  const options = { ...flags, ...runOptions(), nodes: nodes === undefined ? undefined : sourceOf(nodes) };
  const {
    target,
    shards = [],
    duplicates,
    losses,
  } = await convertRdb(files.map(dumpSource), destinationOf(output), options);
  for (const { file, keys } of shards) say(`${printable(file)}: ${count(keys, "key")}, ${target}`);
  const dropped = [duplicates > 0 && count(duplicates, "duplicate"), losses > 0 && count(losses, "item")].filter(
    Boolean,
  );
  if (dropped.length > 0) say(`Dropped ${dropped.join(" and ")}.`);
}
