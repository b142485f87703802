import type { Command } from "commander";
import { grouped } from "../../src/core/faults/numbers.js";
import { destinationOf, dumpSource, runOptions, sourceOf } from "../files.js";
import { addExamples, addTarget, threadsOption } from "../flags.js";
import { say } from "../terminal.js";

interface Flags {
  output: string;
  target?: string;
  base?: string;
  allowLoss?: boolean;
  allowIncomplete?: boolean;
  threads?: number;
}

export function addBuild(program: Command): void {
  const command = program
    .command("build")
    .description("turn JSON records into a dump")
    .argument("<file>", "JSON Lines, a JSON array, or records as jq prints them")
    .requiredOption("-o, --output <file>", "the dump to write")
    .option("--base <dump>", 'edit this dump: records replace or add keys, and "value":null deletes one')
    .option("--allow-incomplete", "accept an export that has no end record")
    .addOption(threadsOption("parse and encode"))
    .action(run);
  addExamples(addTarget(command), [
    [`rdbkit export dump.rdb | jq 'del(.expireAt)' | rdbkit build - -o forever.rdb`, "edit every key"],
    [`echo '{"key":"secret","value":null}' | rdbkit build - --base dump.rdb -o clean.rdb`, "delete one key"],
    ["rdbkit build keys.jsonl --target 6.2 -o dump.rdb", "for a given server"],
  ]);
}

async function run(file: string, { output, base, ...flags }: Flags): Promise<void> {
  const { buildRdb } = await import("../../src/jobs/build/write-rdb.js");
  const options = { ...flags, ...runOptions(), base: base === undefined ? undefined : dumpSource(base) };
  const counts = await buildRdb(sourceOf(file), destinationOf(output), options);
  if (!counts) return;
  const { replaced, added, deleted, notFound } = counts;
  say(
    `${grouped(replaced)} replaced, ${grouped(added)} added, ${grouped(deleted)} deleted, ${grouped(notFound)} not found.`,
  );
}
