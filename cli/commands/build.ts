import type { Command } from "commander";
import { grouped } from "../../src/core/faults/numbers.js";
import type { WriteOptions } from "../../src/jobs/build/build.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import type { ThreadOptions } from "../../src/run/options/types.js";
import { destinationOf, runOptions, sourceOf } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { say } from "../terminal.js";

type Flags = WriteOptions & ThreadOptions & Pick<CommandFlags<"build">, "output">;

export function addBuild(program: Command): void {
  const command = program
    .command("build")
    .description("turn JSON records into a dump")
    .argument("<file>", "JSON Lines, a JSON array, or records as jq prints them")
    .action(run);
  addExamples(addFlags(command, "build"), [
    [`rdbkit export dump.rdb | jq 'del(.expireAt)' | rdbkit build - -o forever.rdb`, "edit every key"],
    [`echo '{"key":"secret","value":null}' | rdbkit build - --base dump.rdb -o clean.rdb`, "delete one key"],
    ["rdbkit build keys.jsonl --target 6.2 -o dump.rdb", "for a given server"],
  ]);
}

async function run(file: string, { output, ...flags }: Flags): Promise<void> {
  const { buildRdb } = await import("../../src/jobs/build/write-rdb.js");
  const counts = await buildRdb(sourceOf(file), destinationOf(output), { ...flags, ...runOptions() });
  if (!counts) return;
  const { replaced, added, deleted, notFound } = counts;
  say(
    `${grouped(replaced)} replaced, ${grouped(added)} added, ${grouped(deleted)} deleted, ${grouped(notFound)} not found.`,
  );
}
