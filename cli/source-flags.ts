/** The flags that say how a source is read. */
import { type Command, Option } from "commander";
import { positiveNumber, repeated } from "./flag-values.js";

export function untilOption(): Option {
  return new Option(
    "--until <where>",
    'of an AOF, only the first N commands, those up to a time, or those before the last "flush"',
  );
}

export function addSourceFlags(command: Command): Command {
  return command
    .optionsGroup("For an AOF (without --replay, only its snapshot is read):")
    .option("--replay", "apply its commands, in a private server that needs the memory of the data set")
    .addOption(untilOption())
    .option("--replay-server <path>", "that server (default: redis-server or valkey-server)")
    .option("--replay-module <path>", "a module for it; may be repeated", repeated)
    .option("--replay-timeout <seconds>", "give up after this long without progress (default: 30)", positiveNumber);
}
