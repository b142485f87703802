/** The options that do nothing beside the others given. They are warned of, and the job goes on. */
import type { Fault } from "../../core/faults/fault.js";
import { noEffect } from "../../core/faults/fault.js";

type Options = Record<string, unknown>;
/** An option, whether it is without effect, and the words that follow "has no effect". */
export type Rule = [option: string, idle: boolean, when: string];

function filterRules({ expiry, type, replay, until }: Options, usesClock = false): Rule[] {
  const hasNoModules = type !== undefined && ![type].flat().includes("module");
  return [
    ...["replayServer", "replayModule", "replayTimeout"].map(
      (name): Rule => [name, !replay && until === undefined, "without --replay"],
    ),
    ["now", expiry === undefined && !usesClock, "without --expiry"],
    ["excludeModule", hasNoModules, "with a --type that leaves out all modules"],
  ];
}

const onlyKeys = (idle = true): Rule => ["excludeFunction", idle, "where only keys are read"];

const RULES: Record<string, (options: Options) => Rule[]> = {
  export(options) {
    const { format } = options;
    return [
      ...filterRules(options),
      ["keysOnly", format !== "json" && format !== "jsonl", `on ${format}: it is for JSON`],
      onlyKeys(format === "csv" || format === "parquet" || Boolean(options.keysOnly)),
      ["rawCells", format !== "csv", `on ${format}: it is for CSV`],
      ["threads", format === "parquet" || format === "resp", `on ${format}, which one thread writes`],
    ];
  },
  stats(options) {
    const rows = Boolean(options.keys);
    return [
      ...filterRules(options, !rows),
      onlyKeys(),
      ["top", rows, "with --keys, which lists every key. Sort the rows by their memory column"],
      ["rawCells", !rows || options.format === "parquet", rows ? "on Parquet: it is for CSV" : "without --keys"],
      ["wide", !rows || options.format === "parquet", rows ? "on Parquet, which has every column" : "without --keys"],
    ];
  },
  keys(options) {
    const unmeasured = !options.long && options.minMemory === undefined;
    const when = "without --long or --min-memory";
    return [...filterRules(options), onlyKeys(), ["server", unmeasured, when], ["jemalloc", unmeasured, when]];
  },
  get: (options) => [
    ...filterRules(options),
    onlyKeys(),
    ["maxUnpacked", options.raw === true, "with --raw, which unpacks nothing"],
  ],
  grep: (options) => [...filterRules(options), onlyKeys()],
  diff: filterRules,
  convert: filterRules,
  load: (options) => [
    ...filterRules(options),
    ["cacert", options.insecure === true, "with --insecure"],
    ["rate", options.dryRun === true, "with --dry-run"],
    ["verify", options.dryRun === true, "with --dry-run, which writes nothing to read back"],
  ],
};

export const flagOf = (option: string): string =>
  `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

export function optionsWithoutEffect(job: string, given: object, rules = RULES): Fault[] {
  const options = given as Options;
  return (rules[job]?.(options) ?? [])
    .filter(([option, idle]) => idle && options[option] !== undefined && options[option] !== false)
    .map(([option, , when]) => noEffect(flagOf(option), when));
}
