/**
 * The table of options. The command's flags and help, the library's checks and the warnings of options that have no
 * effect all come from it. A row's name is the option's, and its flag is that name with hyphens.
 */

import { isStandardOutput } from "../../core/io/output.js";
import { KEY_TYPES } from "../../core/model/types.js";
import { EXPORT_FORMATS, type ExportFormat, KEY_TABLE_FORMATS, OUTPUT_FORMATS } from "../output-formats.js";
import { type FilterOptions, JEMALLOCS, MAX_THREADS, type RewriteOptions } from "./types.js";
import * as value from "./values.js";

/** The options of one call, and what else the rules ask about. */
export interface Given {
  job: string;
  options: Record<string, unknown>;
  sources: number;
  servers: number;
}

/** Called only if the option `name` is given. Returns the text of a message if the rule applies. */
type Rule = (given: Given, name: string) => string | false | undefined;

export interface OptionRow {
  /** The flag's line in the help. Absent if only the library has the option. */
  help?: string;
  /** Set if only the command has the option. */
  flagOnly?: true;
  /** The flag's argument as the help shows it, and the kind of its value. Both are absent for a switch. */
  arg?: string;
  takes?: value.ValueKind;
  short?: string;
  required?: true;
  /** For a switch that is on unless `--no-…` is given. */
  negated?: true;
  conflicts?: readonly string[];
  /** If the option does nothing in this call: the words that follow "has no effect" in the warning. */
  idle?: Rule;
  /** If the option is not allowed in this call: the message of the `UsageError`. */
  refused?: Rule;
}

export interface OptionGroup extends Pick<OptionRow, "idle" | "refused"> {
  jobs: readonly string[];
  /** The group's heading in the help. A command's own flags have none. */
  heading?: string;
  rows: Record<string, OptionRow>;
}

export const flagOf = (option: string): string =>
  `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

const KEY_JOBS = ["export", "stats", "keys", "get", "grep", "diff", "convert", "load", "read", "scan"] as const;
const SERVERS = "Servers (a URL may stand for a dump; a snapshot makes the server fork):";
const TLS = "TLS (for a rediss:// URL):";
const TARGET = "Target and rewrites (for a dump, a server or RESP):";
const BLOB_TYPE = { arg: "<type>", takes: value.choice(["list", "set", "hash", "zset"]), flagOnly: true } as const;

const flag = (help: string) => ({ help, flagOnly: true }) as const;
const file = (help: string, takes: value.ValueKind = value.PATH) => ({ arg: "<file>", takes, help }) as const;
const seconds = (help: string) => ({ arg: "<seconds>", takes: value.SECONDS, help }) as const;
const globs = (help: string) => ({ arg: "<glob>", takes: value.GLOBS, help: `${help}; may be repeated` }) as const;
const output = (help = "write to a file instead of standard output") =>
  ({ ...file(help), short: "-o", flagOnly: true }) as const;
const threads = (work: string, idle: Rule) =>
  ({
    ...{ arg: "<count>", takes: value.wholeNumber(1, MAX_THREADS), idle },
    help: `threads that ${work} (default: by the cores and the size)`,
  }) as const;

const REPORT_AS_JSON = flag("print the report as JSON");
const RAW_CELLS = "in CSV, put no ' before cells that a spreadsheet would run as formulas";
const UNTIL = {
  ...{ arg: "<where>", takes: value.UNTIL },
  help: 'stop an AOF after N commands, at a time, or before its last FLUSHALL or FLUSHDB ("flush")',
} as const;

const ALLOW_COMMAND = {
  ...{ arg: "<name[=real]>", takes: value.COMMAND_NAMES },
  help: "a command of an AOF that rdbkit does not know: a module's, or a renamed one; may be repeated",
} as const;

const formatLacks = ({ job, options }: Given, name: string): boolean =>
  job === "export" && !OUTPUT_FORMATS[options.format as ExportFormat].options.some((each) => each === name);

/** For an option of `export` that only some formats have. */
const idleInFormat =
  (why: string): Rule =>
  (given, name) =>
    given.options.commands ? "with --commands" : formatLacks(given, name) && `on ${given.options.format}${why}`;

const unlessResp: Rule = (given, name) =>
  Boolean(given.options[name]) &&
  formatLacks(given, name) &&
  `${flagOf(name)} is for --format resp. Other exports show the dump as it is; \`rdbkit convert\` changes one`;

const unlessCsvRows =
  (why: string): Rule =>
  ({ options }) =>
    options.keys ? options.format === "parquet" && `on Parquet${why}` : "without --keys";

const NO_FILTERS = "--commands lists every command, and takes no filters and no --replay. Use grep or jq on the list";
const withoutReplay: Rule = ({ options }) => !options.replay && options.until === undefined && "without --replay";
const NO_SERVER = "unless a source is a server";
const inDryRun = ({ options }: Given, why = ""): string | false => Boolean(options.dryRun) && `with --dry-run${why}`;

function readsOnlyKeys(given: Given): boolean {
  const { job, options } = given;
  if (job === "export" || job === "read") return Boolean(options.keysOnly) || formatLacks(given, "excludeFunction");
  return !["diff", "convert", "load"].includes(job);
}

const sourceAccess = <More extends object>(whose: string, more: More) =>
  ({
    heading: TLS,
    idle: ({ job, servers }: Given) => servers < (job === "load" ? 1 : 2) && "unless there are two servers",
    rows: {
      sourceCacert: { ...file(`--cacert for ${whose}`), ...more },
      sourceCert: { ...file(`--cert for ${whose}`), ...more },
      sourceKey: { ...file(`--key for ${whose}`), ...more },
      sourceInsecure: { help: `--insecure for ${whose}`, ...more },
    },
  }) as const;

export const FILTERS = {
  jobs: KEY_JOBS,
  heading: "Filters (a key must pass all that are given):",
  refused: ({ options }, name) => Boolean(options.commands) && name !== "now" && NO_FILTERS,
  rows: {
    db: { arg: "<numbers>", takes: value.DATABASES, help: "databases, such as 0 or 0,3" },
    match: globs("keys that match, as for KEYS"),
    exclude: globs("leave out keys that match"),
    keysFrom: file("only the names in this file, one on each line; may be repeated", value.NAME_LIST),
    excludeFrom: file("leave out the names in this file; may be repeated", value.NAME_LIST),
    sample: { arg: "<share>", takes: value.SHARE, help: "such as 1%; the same names in every dump" },
    regex: { arg: "<pattern>", takes: value.PATTERN, help: "keys that match a JavaScript regular expression" },
    type: { arg: "<types>", takes: value.WORDS, help: KEY_TYPES.join(", ") },
    encoding: { arg: "<encodings>", takes: value.WORDS, help: "encodings in the file, such as ziplist,listpack" },
    expiry: {
      ...{ arg: "<states>", takes: value.WORDS },
      help: "none, live (will expire) or expired; none,live is all that a server keeps",
    },
    now: {
      ...{ arg: "<time>", takes: value.TIME },
      help: 'the present, for expiries: a Unix time, an ISO date or "now" (default: when the dump was saved)',
      idle: ({ job, options, servers }) => {
        const usesClock = (job === "stats" && !options.keys) || (job === "diff" && servers > 0);
        return options.expiry === undefined && !usesClock && "without --expiry";
      },
    },
    slots: { arg: "<ranges>", takes: value.SLOTS, help: "cluster slots, such as 0-5460,9000" },
    excludeModule: {
      ...globs("leave out a module's keys and metadata; '*' for all"),
      idle: ({ options: { type = "module" } }) =>
        ![type].flat().includes("module") && "with a --type that leaves out all modules",
    },
    excludeFunction: {
      ...globs("leave out function libraries, which all other filters keep; '*' for all"),
      idle: (given) => readsOnlyKeys(given) && "where only keys are read",
    },
  } satisfies Record<keyof FilterOptions, OptionRow>,
} as const satisfies OptionGroup;

/** The help lists the groups in this order. */
export const OPTIONS = [
  {
    jobs: ["export"],
    rows: {
      format: {
        arg: "<format>",
        takes: value.choice(EXPORT_FORMATS),
        help: "default: by the output's extension, else jsonl",
      },
      output: output("write to a file instead of standard output; .gz compresses"),
      keysOnly: {
        help: "in JSON, leave out the records that are not keys (header, functions, end)",
        idle: idleInFormat(": it is for JSON"),
      },
      commands: {
        help: "list the commands of an AOF instead, to find who deleted a key and where to stop",
        refused: (given, name) => formatLacks(given, name) && "--commands writes JSON Lines or JSON",
      },
      rawCells: { help: RAW_CELLS, idle: idleInFormat(": it is for CSV") },
      threads: threads("decode JSON and CSV", idleInFormat(", which one thread writes")),
    },
  },
  {
    jobs: ["build"],
    rows: {
      output: { ...output("the dump to write"), required: true },
      base: {
        ...{ arg: "<dump>", takes: value.DUMP },
        help: 'edit this dump: records replace or add keys, and "value":null deletes one',
      },
      allowIncomplete: { help: "accept an export that has no end record" },
      threads: {
        ...threads("parse and encode", ({ options }) => options.base !== undefined && "with --base"),
        flagOnly: true,
      },
    },
  },
  {
    jobs: ["convert"],
    rows: {
      output: { ...output("the dump to write; a split puts each shard's name before the extension"), required: true },
      split: {
        ...{ arg: "<shards>", takes: value.STRING_OR_NUMBER },
        help: "a file for each shard: a number, or slot ranges such as 0-8191,8192-16383",
      },
      nodes: { ...file("a file for each master in this CLUSTER NODES listing", value.SOURCE), conflicts: ["split"] },
      threads: threads(
        "encode one dump into one",
        ({ sources, options: { split, nodes } }) =>
          (sources > 1 || (split ?? nodes) !== undefined) && "on a merge or a split, which one thread writes",
      ),
    },
  },
  {
    jobs: ["load"],
    rows: {
      replace: { help: "overwrite keys that exist" },
      dryRun: { help: "say what a real run would, and write nothing" },
      verify: {
        help: "read every key back and compare",
        idle: (given) => inDryRun(given, ", which writes nothing to read back"),
      },
      restore: { negated: true, help: "use plain commands even where RESTORE is allowed" },
      json: REPORT_AS_JSON,
      sourcePassword: { takes: value.STRING },
    },
  },
  {
    jobs: ["convert", "load"],
    rows: {
      onDuplicate: {
        ...{ arg: "<which>", takes: value.choice(["first", "last"]) },
        help: "which of two keys of one name to keep (default: refuse)",
      },
    },
  },
  {
    jobs: ["diff"],
    rows: {
      json: flag("print the report as JSON, as -o FILE.json does"),
      output: output(),
      ignoreExpiry: { help: "do not compare the expiries of keys and fields" },
      elements: {
        ...{ arg: "<count>", takes: value.wholeNumber(0) },
        help: "the most fields or members to list for a key (default: 20; in JSON, 1000)",
      },
    },
  },
  {
    jobs: ["stats"],
    rows: {
      json: {
        ...REPORT_AS_JSON,
        idle: ({ options: { html, output } }) =>
          isStandardOutput(html) && isStandardOutput(output) && "while the page goes to standard output. Add -o FILE",
      },
      since: { arg: "<files...>", takes: value.DUMPS, help: "earlier dumps: show what grew and what shrank" },
      patterns: {
        ...file("group keys by the patterns of an earlier --json report, or by a list of globs", value.PATTERNS),
        idle: ({ options: { keys, wide, format } }) =>
          Boolean(keys) && !wide && format !== "parquet" && "on rows without the column pattern. Add --wide",
      },
      keys: { help: "print a CSV row for each key instead", conflicts: ["json", "html", "since"] },
      wide: {
        help: "give those rows the columns file, slot, pattern and dumpBytes, as Parquet has",
        idle: unlessCsvRows(", which has every column"),
      },
      html: {
        ...file("also write the report as one self-contained page", value.DESTINATION),
        idle: ({ options: { html, output } }) => html === output && "when -o names the same file",
      },
      output: {
        ...file("write to a file; .json, .html, and .csv or .parquet (as --keys) choose the form", value.DESTINATION),
        short: "-o",
      },
      format: { takes: value.choice(KEY_TABLE_FORMATS) },
      top: {
        ...{ arg: "<count>", takes: value.wholeNumber(1) },
        help: "rows in each list (default: 10; in JSON and HTML, 100 keys)",
        idle: ({ options }) =>
          Boolean(options.keys) && "with --keys, which lists every key. Sort the rows by their memory column",
      },
      rawCells: { help: RAW_CELLS, idle: unlessCsvRows(": it is for CSV") },
    },
  },
  {
    jobs: ["keys"],
    rows: {
      long: { help: "add the db, type, memory in bytes and expiry, after tabs" },
      minMemory: { arg: "<size>", takes: value.SIZE, help: "only keys that take this much, such as 500KB" },
    },
  },
  {
    jobs: ["stats", "keys"],
    idle: ({ job, options }) =>
      job === "keys" && !options.long && options.minMemory === undefined && "without --long or --min-memory",
    rows: {
      server: {
        ...{ arg: "<version>", takes: value.STRING_OR_NUMBER },
        help: "the server whose memory is modelled (default: the dump's own)",
      },
      jemalloc: {
        ...{ arg: "<kind>", takes: value.choice(JEMALLOCS) },
        help: "the server's own, or a distribution's (default: by the server)",
      },
    },
  },
  { jobs: ["get"], rows: { raw: { ...flag("write one string's bytes as they are"), conflicts: ["json"] } } },
  {
    jobs: ["grep"],
    rows: {
      ignoreCase: { short: "-i", help: "match upper and lower case alike" },
      fixedStrings: { short: "-F", help: "the pattern is plain text, or $base64:… for bytes" },
      list: { short: "-l", help: "print only the names of the keys, as `keys` does" },
      threads: { ...threads("unpack and search", () => false), flagOnly: true },
    },
  },
  {
    jobs: ["get", "grep"],
    rows: {
      maxUnpacked: {
        ...{ arg: "<size>", takes: value.SIZE, help: "the most that a value may expand to (default: 64MB)" },
        idle: ({ options }) => options.raw === true && "with --raw, which unpacks nothing",
      },
    },
  },
  {
    jobs: ["keys", "get", "grep"],
    rows: { json: flag("print a JSON object on each line, as -o FILE.jsonl does"), output: output() },
  },
  { jobs: ["read"], rows: { keysOnly: {} } },
  {
    jobs: ["repair"],
    rows: {
      output: {
        ...output("the dump to write; with --aof, a file for a file and a new folder for a folder"),
        required: true,
      },
      with: {
        arg: "<other>",
        takes: value.FILES,
        help: "use another copy or an older backup of the dump; may be repeated",
      },
      aof: { help: "mend an AOF's commands too, and write a replacement for all of it" },
      until: UNTIL,
      keepDoubtful: {
        help: "with --aof, also keep the runs of commands that may be the text of a value",
        idle: ({ options }) => !options.aof && options.until === undefined && "without --aof",
      },
      allowCommand: ALLOW_COMMAND,
    },
  },
  { jobs: ["check"], rows: { allowCommand: ALLOW_COMMAND } },
  { jobs: ["check", "repair", "blob check"], rows: { json: REPORT_AS_JSON } },
  {
    jobs: ["web"],
    rows: { output: output("write to a file instead of standard output (on a terminal: rdbkit.html)") },
  },
  { jobs: ["blob decode", "blob encode", "blob repair"], rows: { output: output() } },
  {
    jobs: ["blob encode", "blob repair"],
    rows: {
      hex: {
        ...flag("write hex instead of raw bytes"),
        idle: ({ options: { json, output = "-" } }) =>
          json === true && output === "-" && "with --json, whose bytes are always hex",
      },
    },
  },
  { jobs: ["blob encode"], rows: { dump: { ...BLOB_TYPE, help: "write a payload for RESTORE" } } },
  {
    jobs: ["blob inspect"],
    rows: { full: flag("show all of long fields, and the sound nodes of a broken key") },
  },
  {
    jobs: ["blob decode", "blob check", "blob inspect"],
    rows: {
      db: { arg: "<number>", takes: value.wholeNumber(0), flagOnly: true, help: "the key's database (default: any)" },
    },
  },
  {
    jobs: ["blob check", "blob inspect", "blob repair"],
    rows: {
      type: { ...BLOB_TYPE, help: "what a bare blob holds, so that pairs, repeats, scores and order count too" },
    },
  },
  {
    jobs: ["blob repair"],
    rows: {
      json: flag("print the report as JSON, with the bytes as hex"),
    },
  },
  FILTERS,
  {
    jobs: ["export", "build", "convert", "load"],
    heading: TARGET,
    refused: unlessResp,
    rows: {
      target: {
        ...{ arg: "<version>", takes: value.STRING_OR_NUMBER },
        help: "the server (2.8, 6.2, 7.4, valkey-9) or RDB version (rdb9) to write for",
      },
      allowLoss: { help: "drop and list what the target cannot hold, instead of refusing" },
    },
  },
  {
    jobs: ["export", "convert", "load"],
    heading: TARGET,
    refused: unlessResp,
    rows: {
      mapDb: { arg: "<from:to>", takes: value.DB_PAIRS, help: "renumber databases, such as 3:0; '*:0' joins them all" },
      renamePrefix: {
        arg: "<old=new>",
        takes: value.PREFIX_PAIRS,
        help: "change the start of key names; may be repeated",
      },
      dropExpiry: { help: "make every key and field permanent" },
      shiftExpiry: {
        ...{ arg: "<duration>", takes: value.SHIFT, conflicts: ["dropExpiry"] },
        help: 'move expiries, by 12h or -7d; "now" gives keys the time that they had left',
      },
    } satisfies Record<keyof RewriteOptions, OptionRow>,
  },
  {
    jobs: KEY_JOBS,
    heading: "AOFs (without --replay, only the snapshot is read):",
    rows: {
      replay: {
        help: "apply its commands, in a private server that needs the memory of the data set",
        refused: ({ options }) => Boolean(options.commands) && NO_FILTERS,
      },
      until: UNTIL,
      allowCommand: ALLOW_COMMAND,
      replayServer: {
        arg: "<path>",
        takes: value.PATH,
        help: "that server (default: redis-server or valkey-server)",
        idle: withoutReplay,
      },
      replayModule: {
        arg: "<path>",
        takes: value.PATHS,
        help: "a module for it; may be repeated",
        idle: withoutReplay,
      },
      replayTimeout: { ...seconds("give up after this long without progress (default: 30)"), idle: withoutReplay },
    },
  },
  {
    jobs: KEY_JOBS,
    heading: SERVERS,
    idle: ({ job, servers }, name) => name !== "password" && job !== "load" && servers === 0 && NO_SERVER,
    rows: {
      scan: {
        help: "read a server by SCAN and DUMP instead: no fork, but no single moment",
        idle: ({ servers }) => servers === 0 && NO_SERVER,
      },
      rate: {
        ...{ arg: "<keys>", takes: value.wholeNumber(1), help: "scan, or load, at most this many keys a second" },
        idle: (given) => inDryRun(given),
      },
      timeout: seconds("give up on a server after this much silence (default: 60)"),
      password: { takes: value.STRING },
    },
  },
  {
    jobs: KEY_JOBS,
    heading: TLS,
    idle: ({ job, servers }, name) => {
      const hint = name === "key" ? ". It is a private key for TLS. To choose keys by name, use --match" : "";
      return job !== "load" && servers === 0 && `${NO_SERVER}${hint}`;
    },
    rows: {
      cacert: {
        ...file("the certificate of the CA to trust"),
        idle: ({ options }) => Boolean(options.insecure) && "with --insecure",
      },
      cert: file("a client certificate"),
      key: file("the private key of that certificate"),
      insecure: { help: "do not check the server's certificate" },
    },
  },
  { jobs: ["load"], ...sourceAccess("the source", {}) },
  { jobs: ["diff"], ...sourceAccess("the first of two servers", { flagOnly: true } as const) },
  {
    jobs: [...KEY_JOBS, "build", "check", "repair", "page"],
    rows: {
      signal: { takes: value.SIGNAL },
      onProgress: { takes: value.FUNCTION },
      onWarning: { takes: value.FUNCTION },
    },
  },
] as const satisfies OptionGroup[];

type Group = (typeof OPTIONS)[number];
export type JobName = Group["jobs"][number];

/** A union with a `[name, row]` pair for each option of a job. */
type EntryOf<Job extends JobName, Each = Group> = Each extends { jobs: readonly (infer Jobs)[]; rows: infer Rows }
  ? Job extends Jobs
    ? { [Name in keyof Rows]: [name: Name, row: Rows[Name]] }[keyof Rows]
    : never
  : never;

/** The names of the options that a job's function takes. */
export type OptionNames<Job extends JobName> = Exclude<EntryOf<Job>, [unknown, { flagOnly: true }]>[0];

/** The flags that a job's command has, and its function does not. */
export type CommandFlags<Job extends JobName> = {
  [Entry in Extract<EntryOf<Job>, [string, { flagOnly: true }]> as Entry[0]]?: Entry[1] extends { arg: string }
    ? string
    : boolean;
};

export function rowsOf(job: JobName): [name: string, row: OptionRow, group: OptionGroup][] {
  const groups = (OPTIONS as readonly OptionGroup[]).filter(({ jobs }) => jobs.includes(job));
  return groups.flatMap((group) =>
    Object.entries(group.rows).map(([name, row]): [string, OptionRow, OptionGroup] => [name, row, group]),
  );
}
