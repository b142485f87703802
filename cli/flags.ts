/** Flags that several commands share, so that they mean the same in each. */

import { type Command, InvalidArgumentError, Option } from "commander";
import { KEY_TYPES } from "../src/core/model/types.js";
import { parseDbPairs, parsePrefixPair, parseShift } from "../src/run/options/rewrites.js";
import { parseSize } from "../src/run/options/sizes.js";
import { parseIsoTime, zoneWarning } from "../src/run/options/times.js";
import { MAX_THREADS } from "../src/run/pool.js";
import { NameFiles, parseSample } from "../src/run/relays/filter.js";
import { sourceOf } from "./files.js";
import { positiveNumber, repeated, wholeNumber } from "./flag-values.js";
import { addSourceFlags } from "./source-flags.js";
import { warn } from "./terminal.js";

export function threadsOption(work: string): Option {
  return new Option("--threads <count>", `threads that ${work} (default: by the cores and the size)`).argParser(
    threadCount,
  );
}

function threadCount(text: string): number {
  if (positiveNumber(text) > MAX_THREADS) throw new InvalidArgumentError(`It must be at most ${MAX_THREADS}.`);
  return Number(text);
}

function commaList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((part) => part.trim())];
}

function nameFile(file: string, earlier = new NameFiles()): NameFiles {
  earlier.push(sourceOf(file));
  return earlier;
}

function time(text: string): number {
  if (/^\d+$/.test(text)) return Number(text) * (text.length === 10 ? 1000 : 1);
  const parsed = text === "now" ? Date.now() : parseIsoTime(text);
  if (Number.isNaN(parsed)) {
    throw new InvalidArgumentError('Use Unix milliseconds, a date such as 2026-01-31T12:00:00Z, or "now".');
  }
  const zone = zoneWarning(text);
  if (zone) warn(zone);
  return parsed;
}

/** With the flags for sources, which every command that filters takes too. */
export function addFilters(command: Command): Command {
  return addSourceFlags(command)
    .optionsGroup("Filters (a key must pass all that are given):")
    .option("--db <numbers>", "databases, such as 0 or 0,3", (text, earlier: number[] = []) => [
      ...earlier,
      ...commaList(text).map(wholeNumber),
    ])
    .option("--match <glob>", "keys that match, as for KEYS; may be repeated", repeated)
    .option("--exclude <glob>", "leave out keys that match; may be repeated", repeated)
    .option("--keys-from <file>", "only the names in this file, one on each line; may be repeated", nameFile)
    .option("--exclude-from <file>", "leave out the names in this file; may be repeated", nameFile)
    .option("--sample <share>", "such as 1%; the same names in every dump", sample)
    .option("--regex <pattern>", "keys that match a JavaScript regular expression")
    .option("--type <types>", KEY_TYPES.join(", "), commaList)
    .option("--encoding <encodings>", "encodings in the file, such as ziplist,listpack", commaList)
    .option("--expiry <states>", "none, live (will expire) or expired; none,live is all that a server keeps", commaList)
    .option("--now <time>", 'Unix milliseconds, an ISO date or "now" (default: when the dump was saved)', time)
    .option("--slots <ranges>", "cluster slots, such as 0-5460,9000")
    .option("--exclude-module <glob>", "leave out a module's keys and metadata; '*' for all", repeated)
    .option(
      "--exclude-function <glob>",
      "leave out function libraries, which all other filters keep; '*' for all",
      repeated,
    )
    .optionsGroup("Options:");
}

export function rawCellsOption(): Option {
  return new Option("--raw-cells", "in CSV, put no ' before cells that a spreadsheet would run as formulas");
}

export function maxUnpackedOption(): Option {
  return new Option("--max-unpacked <size>", "the most that a value may expand to (default: 64MB)").argParser(size);
}

export function addModel(command: Command): Command {
  const jemalloc = new Option("--jemalloc <kind>", "the server's own, or a distribution's (default: by the server)");
  return command
    .option("--server <version>", "the server whose memory is modelled (default: the dump's own)")
    .addOption(jemalloc.choices(["bundled", "system"]));
}

export function addTarget(command: Command): Command {
  return command
    .option("--target <version>", "the server (2.8, 6.2, 7.4, valkey-9) or RDB version (rdb9) to write for")
    .option("--allow-loss", "drop and list what the target cannot hold, instead of refusing");
}

/** A parser of the library's, with its errors as commander shows them. */
function asArgument<T>(parse: (text: string) => T, text: string): T {
  try {
    return parse(text);
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

export const size = (text: string): number => asArgument(parseSize, text);
const sample = (text: string): number => asArgument(parseSample, text);
const shift = (text: string): number | Date => asArgument(parseShift, text);
const dbPairs = (text: string, earlier: unknown[] = []): unknown[] => [...earlier, ...asArgument(parseDbPairs, text)];
const prefixPair = (text: string, earlier: unknown[] = []): unknown[] => [
  ...earlier,
  asArgument(parsePrefixPair, text),
];

export function addRewrites(command: Command): Command {
  return command
    .option("--map-db <from:to>", "renumber databases, such as 3:0; '*:0' joins them all", dbPairs)
    .option("--rename-prefix <old=new>", "change the start of key names; may be repeated", prefixPair)
    .option("--drop-expiry", "make every key and field permanent")
    .addOption(
      new Option(
        "--shift-expiry <duration>",
        'move expiries, by 12h or -7d; "now" gives keys the time that they had left',
      )
        .argParser(shift)
        .conflicts("dropExpiry"),
    );
}

/** Adds examples to a command's help: each a command line and what it does. */
export function addExamples(command: Command, examples: [line: string, meaning: string][], notes = ""): Command {
  const lines = examples.map(([line, meaning]) => `  # ${meaning}\n  ${line}`);
  return command.addHelpText("after", `\nExamples:\n${lines.join("\n")}${notes ? `\n\n${notes}` : ""}`);
}
