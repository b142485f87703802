/** Gives a command the flags that the table of options has for it, so that a flag means the same in each. */

import { type Command, InvalidArgumentError, Option } from "commander";
import { noEffect, UsageError } from "../src/core/faults/fault.js";
import { flagOf, type JobName, type OptionRow, rowsOf } from "../src/run/options/table.js";
import { destinationOf, dumpSource, sourceOf } from "./files.js";
import { warn } from "./terminal.js";

type Example = [line: string, meaning: string];

function optionOf(name: string, { help, arg, short, negated, required, conflicts, takes }: OptionRow): Option {
  const long = negated ? `--no-${flagOf(name).slice(2)}` : flagOf(name);
  const option = new Option([short && `${short},`, long, arg].filter(Boolean).join(" "), help);
  if (takes?.choices) option.choices(takes.choices);
  const parse = takes?.parse;
  if (parse) {
    option.argParser((text, earlier: unknown) => {
      try {
        return parse(text, earlier as never, warn);
      } catch (error) {
        throw error instanceof UsageError ? new InvalidArgumentError(error.message) : error;
      }
    });
  }
  return option.makeOptionMandatory(required ?? false).conflicts([...(conflicts ?? [])]);
}

/** Turns the text of a flag that names a file into a source or a destination. */
const OPENERS = { dump: dumpSource, file: sourceOf, output: destinationOf };

export function addFlags(command: Command, job: JobName): Command {
  for (const [name, row, { heading = "Options:" }] of rowsOf(job)) {
    if (row.help === undefined) continue;
    const option = optionOf(name, row).helpGroup(heading);
    const texts = new Set<string>();
    command.addOption(option).on(`option:${option.name()}`, (text: string) => texts.add(text));
    command.hook("preAction", () => {
      const value = command.getOptionValue(name);
      if (texts.size > 1 && !Array.isArray(value))
        warn(noEffect(`an earlier ${option.long}`, "when it is given again: only the last counts"));
      const open = row.takes?.opens && OPENERS[row.takes.opens];
      if (open && value !== undefined)
        command.setOptionValue(name, Array.isArray(value) ? value.map((each) => open(each)) : open(value));
    });
  }
  return command;
}

export function addExamples(command: Command, examples: Example[], notes = ""): Command {
  const lines = examples.map(([line, meaning]) => `  # ${meaning}\n  ${line}`);
  return command.addHelpText("after", `${notes && `\n${notes}\n`}\nExamples:\n${lines.join("\n")}`);
}
