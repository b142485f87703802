/** Hooks that warn of flags that did nothing, for every command alike. */

import type { Command } from "commander";
import { noEffect } from "../src/core/faults/fault.js";
import type { Rule } from "../src/run/options/no-effect.js";
import { optionsWithoutEffect } from "../src/run/options/no-effect.js";
import { warn } from "./terminal.js";

/** For the flags that only the command has. The library warns of the others. */
const RULES: Record<string, (flags: Record<string, unknown>) => Rule[]> = {
  stats: ({ html, output = "-" }) => [
    ["json", html === "-" && output === "-", "while the page goes to standard output. Add -o FILE"],
    ["html", html === output && output !== "-", "when -o names the same file"],
  ],
  "ziplist repair": ({ json, output = "-" }) => [
    ["hex", json === true && output === "-", "with --json, whose bytes are always hex"],
  ],
};

/** To be called once the commands have been added. */
export function warnOfSlips(parent: Command, prefix = ""): void {
  for (const command of parent.commands) {
    const job = prefix + command.name();
    if (command.commands.length > 0) warnOfSlips(command, `${job} `);
    else watch(command, job);
  }
}

function watch(command: Command, job: string): void {
  const given = command.options.map((option) => {
    const values = new Set<string>();
    command.on(`option:${option.name()}`, (value: string) => values.add(value));
    return { option, values };
  });
  command.hook("preAction", () => {
    const flags = command.opts();
    for (const { option, values } of given) {
      const overridden = values.size > 1 && !Array.isArray(flags[option.attributeName()]);
      if (overridden) warn(noEffect(`an earlier ${option.long}`, "when it is given again: only the last counts"));
    }
    for (const warning of optionsWithoutEffect(job, flags, RULES)) warn(warning);
  });
}
