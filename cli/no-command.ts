import { existsSync } from "node:fs";
import type { Command } from "commander";
import { UsageError } from "../src/core/faults/fault.js";
import { shellWord } from "../src/run/shell.js";

/** For `rdbkit dump.rdb`, which lacks a command, suggests the likely ones. Commander handles a mistyped command. */
export function refuseFileAsCommand(program: Command, [first, second]: string[]): void {
  const isCommand = (word: string): boolean => word === "help" || program.commands.some((each) => each.name() === word);
  if (first === undefined || isCommand(first) || /^-./.test(first)) return;
  if (first !== "-" && !/[./\\]/.test(first) && !existsSync(first)) return;
  const file = shellWord(first);
  const lines = isCommand(second)
    ? [`rdbkit ${second} ${file}`]
    : /\.(nd)?jsonl?(\.gz)?$/i.test(first)
      ? [`rdbkit build ${file} -o dump.rdb`]
      : [
          `rdbkit export ${file}   # its keys, as JSON`,
          `rdbkit stats ${file}    # where the memory goes`,
          `rdbkit check ${file}    # whether it is sound`,
        ];
  throw new UsageError(
    `a command comes before ${file}. Try:\n  ${lines.join("\n  ")}\n\`rdbkit --help\` lists them all.`,
  );
}
