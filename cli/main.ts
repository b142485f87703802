#!/usr/bin/env node
import { printable } from "../src/core/faults/fault.js";
import { addGet } from "./commands/get.js";
import { addGrep } from "./commands/grep.js";
import { addKeys } from "./commands/keys.js";
import { cleanUpOnSignals } from "./files.js";
import "../src/node/host.js";
import { Command } from "commander";
import manifest from "../package.json" with { type: "json" };
import { addListpack, addZiplist } from "./commands/blob.js";
import { addBuild } from "./commands/build.js";
import { addCheck } from "./commands/check.js";
import { addConvert } from "./commands/convert.js";
import { addDiff } from "./commands/diff.js";
import { addExport } from "./commands/export.js";
import { addLoad } from "./commands/load.js";
import { addRepair } from "./commands/repair.js";
import { addStats } from "./commands/stats.js";
import { addWeb } from "./commands/web.js";
import { fail } from "./exit.js";
import { hintFor, refuseFileAsCommand } from "./slips.js";
import { say } from "./terminal.js";

const program = new Command("rdbkit")
  .description("Read, check, repair and rewrite Redis snapshots (RDB) without a server.")
  .version(manifest.version)
  .exitOverride()
  .configureHelp({ subcommandTerm: (command) => `${command.name()} ${command.usage()}` })
  .configureOutput({ writeErr: (text) => say(text.trimEnd()) })
  .showHelpAfterError("(add --help for the options and examples)")
  .addHelpText(
    "after",
    `
Examples:
  rdbkit export dump.rdb | head         see what is in a dump
  rdbkit stats dump.rdb                 find out where the memory goes
  rdbkit get dump.rdb user:1            show one key, decoded
  rdbkit repair dump.rdb -o fixed.rdb   rescue a dump that will not load

"-" is standard input or output. Input may be gzipped, or an AOF: a file, or an appendonlydir.
Exit status: 0 success; 1 the answer is no (faults, differences, no match); 2 the job could not run; 3 damaged input stopped it.`,
  );

const GROUPS = {
  "Ask a dump:": { stats: addStats, keys: addKeys, get: addGet, grep: addGrep, diff: addDiff },
  "Edit it, or move its data:": { export: addExport, build: addBuild, convert: addConvert, load: addLoad },
  "Rescue it:": { check: addCheck, repair: addRepair },
  "Look closer:": { ziplist: addZiplist, listpack: addListpack, web: addWeb },
};
const commands = Object.entries(GROUPS).flatMap(([heading, group]) =>
  Object.entries(group).map(([name, add]) => ({ heading, name, add })),
);
// Setting up the flags of all commands is a good part of a short run, so a call that names its command gets only that.
const named = commands.filter(({ name }) => name === process.argv[2]);
for (const { heading, add } of named.length > 0 ? named : commands) add(program.commandsGroup(heading));
program.commandsGroup("Help:").helpCommand(true);

cleanUpOnSignals();

function exit(error: unknown): never {
  const status = fail(error);
  const hint = hintFor(program, error);
  if (hint) say(printable(hint));
  process.exit(status);
}
process.on("uncaughtException", exit);
refuseFileAsCommand(program, process.argv.slice(2));
program.parseAsync().catch(exit);
