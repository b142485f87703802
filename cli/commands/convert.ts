import type { Command } from "commander";
import { printable } from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";
import type { ConvertOptions } from "../../src/jobs/convert/convert-rdb.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { destinationOf, dumpSource, runOptions } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { say } from "../terminal.js";

type Flags = ConvertOptions & CommandFlags<"convert">;

export function addConvert(program: Command): void {
  const command = program
    .command("convert")
    .description("downgrade, upgrade, filter, merge or split dumps; back up a server")
    .argument("<files...>", "one dump or server, or several to merge")
    .action(run);
  addExamples(addFlags(command, "convert"), [
    ["rdbkit convert dump.rdb --target 6.2 -o old.rdb", "for an older server"],
    ["rdbkit convert redis://localhost:6379 -o dump.rdb", "back up a server or a whole cluster"],
    ["rdbkit convert shard-*.rdb -o all.rdb", "a cluster into one server"],
    ["redis-cli cluster nodes | rdbkit convert dump.rdb --nodes - -o shard.rdb", "one server into a cluster"],
    ["rdbkit convert backup.rdb --shift-expiry now -o revived.rdb", "give keys the time that they had left"],
  ]);
}

async function run(files: string[], { output, ...flags }: Flags): Promise<void> {
  const { convertRdb } = await import("../../src/jobs/convert/convert-rdb.js");
  const options = { ...flags, ...runOptions() };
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
