/** The table of output formats, and what the name of an output says about its content. */
import type { ByteWriter } from "../core/bytes/byte-writer.js";
import { type Fault, printable, unplaced } from "../core/faults/fault.js";
import type { Visitor } from "../core/model/visitor.js";
import type { JsonOptions } from "../formats/json/json-sink.js";
import type { Losses } from "../formats/rdb/losses.js";
import type { CsvOptions } from "../formats/tables/csv.js";

export interface KeySink extends Visitor {
  keys: number;
  /** Text before the first key, such as CSV's heading; and text after the last, such as a closing bracket. */
  readonly opening?: string;
  closing?(isEmpty: boolean): string;
  /** Edits the first bytes of the whole output in place. With threads, only the sink that writes first is called. */
  beginText?(bytes: Buffer): void;
}

/** What a sink is made from. A thread is sent all but `losses` and `aof`. */
export interface SinkSettings extends CsvOptions, Pick<JsonOptions, "keysOnly" | "aof"> {
  target?: string;
  losses: Losses;
}

interface FormatRow {
  /** Completes the message "the file will hold …". */
  holds: string;
  /** The extensions that choose this format. Those in `fits` choose another, but cause no warning with this one. */
  extensions: readonly string[];
  fits?: readonly string[];
  /** Binary output does not go to a terminal. */
  binary?: true;
  /** The file is synced to disk before it gets its name, so that a crash cannot leave a short one. */
  durable?: true;
  /** For a format of `export`: which of the format-specific options it takes, and how to make its sink. */
  options?: readonly string[];
  sink?(out: ByteWriter, settings: SinkSettings): Promise<KeySink>;
  /** The size of input, in bytes, from which several threads are faster than one. */
  threadsFrom?: number;
}

const jsonFormat = (array: boolean) =>
  ({
    options: ["keysOnly", "commands", "excludeFunction", "threads"],
    threadsFrom: 160e6,
    sink: async (out: ByteWriter, { keysOnly, aof }: SinkSettings): Promise<KeySink> =>
      new (await import("../formats/json/json-sink.js")).JsonSink(out, { array, keysOnly, aof }),
  }) as const;

export const OUTPUT_FORMATS = {
  jsonl: { holds: "JSON Lines", extensions: ["jsonl", "ndjson"], fits: ["json"], ...jsonFormat(false) },
  json: { holds: "JSON", extensions: ["json"], fits: ["jsonl", "ndjson"], ...jsonFormat(true) },
  csv: {
    ...{ holds: "CSV", extensions: ["csv"], options: ["rawCells", "threads"], threadsFrom: 64e6 },
    sink: async (out, settings) => new (await import("../formats/tables/csv.js")).CsvSink(out, settings),
  },
  resp: {
    ...({ holds: "Redis commands", extensions: ["resp", "aof"], binary: true } as const),
    options: ["excludeFunction", "target", "allowLoss", "mapDb", "renamePrefix", "dropExpiry", "shiftExpiry"],
    sink: async (out, { target, losses }) =>
      new (await import("../formats/resp/resp-sink.js")).RespSink(out, target, losses),
  },
  parquet: {
    ...({ holds: "Parquet", extensions: ["parquet"], binary: true, options: [] as string[] } as const),
    sink: async (out) => new (await import("../formats/tables/parquet.js")).ParquetSink((bytes) => out.pass(bytes)),
  },
  dump: { holds: "a dump", extensions: ["rdb"], fits: ["aof"], binary: true, durable: true },
  aof: { holds: "an AOF", extensions: [], fits: ["rdb", "aof"], binary: true, durable: true },
  html: { holds: "HTML", extensions: ["html", "htm"] },
  text: { holds: "plain text", extensions: [] },
  hex: { holds: "hex", extensions: ["hex"], durable: true },
  blob: { holds: "a blob's bytes", extensions: [], binary: true, durable: true },
  // A string may be a file of any kind.
  value: { holds: "a string's bytes", extensions: [], fits: ["*"] },
} as const satisfies Record<string, FormatRow>;

export type Content = keyof typeof OUTPUT_FORMATS;
export type ExportFormat = {
  [Each in Content]: (typeof OUTPUT_FORMATS)[Each] extends Record<"sink", unknown> ? Each : never;
}[Content];

export const formatOf = (content: Content): FormatRow => OUTPUT_FORMATS[content];
const CONTENTS = Object.keys(OUTPUT_FORMATS) as Content[];
export const EXPORT_FORMATS = CONTENTS.filter((content): content is ExportFormat => "sink" in formatOf(content));
/** The formats of `stats --keys`. */
export const KEY_TABLE_FORMATS = ["csv", "parquet"] as const;

/** Extensions that promise what rdbkit never writes. */
const FOREIGN =
  /^(xlsx?|ods|tsv|xml|ya?ml|toml|sql|sqlite3?|duckdb|avro|orc|arrow|feather|pdf|docx|png|svg|zip|tar|tgz|7z|zst|xz|bz2|lz4|br)$/;

export const isGzipName = (name: string): boolean => /\.gz$/i.test(name);

/** `a.csv.gz` is `a`, `.csv` and `.gz`. */
export function splitName(name: string): [stem: string, extension: string, gz: string] {
  const plain = isGzipName(name) ? name.slice(0, -3) : name;
  const [extension = ""] = /\.[^./\\]+$/.exec(plain) ?? [];
  return [plain.slice(0, plain.length - extension.length), extension, name.slice(plain.length)];
}

export const extensionOf = (name: string): string => splitName(name)[1].slice(1).toLowerCase();

/** The choice that has the name's extension in `extensions`, or else in `fits`. */
export function contentByName<T extends Content>(name: string | undefined, choices: readonly T[]): T | undefined {
  const extension = extensionOf(name ?? "");
  const having = (list: "extensions" | "fits"): T | undefined =>
    choices.find((content) => formatOf(content)[list]?.includes(extension));
  return having("extensions") ?? having("fits");
}

/** A warning if the name promises something other than `content`. */
export function misnamed(name: string, content: Content): Fault | undefined {
  const extension = extensionOf(name);
  const { holds, fits } = formatOf(content);
  const promises = FOREIGN.test(extension) || contentByName(name, CONTENTS) !== undefined;
  if (!promises || contentByName(name, [content]) || fits?.includes("*")) return undefined;
  const advice = extension === "rdb" ? ". `rdbkit convert` and `rdbkit build` write dumps" : "";
  return unplaced(
    "output-name",
    `${printable(name)} will hold ${holds}, which is not what .${extension} says${advice}`,
  );
}
