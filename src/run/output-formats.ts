/** What the name of an output says about its content. */
import { type Fault, printable, unplaced } from "../core/faults/fault.js";

const CONTENTS = {
  dump: "a dump",
  aof: "an AOF",
  jsonl: "JSON Lines",
  json: "JSON",
  csv: "CSV",
  parquet: "Parquet",
  resp: "Redis commands",
  html: "HTML",
  text: "plain text",
  hex: "hex",
  blob: "a ziplist's bytes",
  value: "a string's bytes",
};
export type Content = keyof typeof CONTENTS;

/** For each extension that promises something: what fits it, the usual content first. */
const EXTENSIONS = new Map<string, Content[]>([
  ["rdb", ["dump", "aof"]],
  ["aof", ["resp", "dump", "aof"]],
  ["jsonl", ["jsonl", "json"]],
  ["ndjson", ["jsonl", "json"]],
  ["json", ["json", "jsonl"]],
  ["csv", ["csv"]],
  ["parquet", ["parquet"]],
  ["resp", ["resp"]],
  ["html", ["html"]],
  ["htm", ["html"]],
  ["hex", ["hex"]],
  ..."xlsx xls ods tsv xml yaml yml toml sql sqlite sqlite3 duckdb avro orc arrow feather pdf docx png svg zip tar tgz 7z zst xz bz2 lz4 br"
    .split(" ")
    .map((extension): [string, Content[]] => [extension, []]),
]);

export const isGzipName = (name: string): boolean => /\.gz$/i.test(name);

/** `a.csv.gz` is `a`, `.csv` and `.gz`. */
export function splitName(name: string): [stem: string, extension: string, gz: string] {
  const plain = isGzipName(name) ? name.slice(0, -3) : name;
  const [extension = ""] = /\.[^./\\]+$/.exec(plain) ?? [];
  return [plain.slice(0, plain.length - extension.length), extension, name.slice(plain.length)];
}

export const extensionOf = (name: string): string => splitName(name)[1].slice(1).toLowerCase();

/** The one of `choices` that the name asks for, if any. */
export function contentByName<T extends Content>(name: string | undefined, choices: readonly T[]): T | undefined {
  return EXTENSIONS.get(extensionOf(name ?? ""))?.find((content): content is T => choices.includes(content as T));
}

export const describeContent = (content: Content): string => CONTENTS[content];

/** A warning if the name promises something other than `content`. */
export function misnamed(name: string, content: Content): Fault | undefined {
  const extension = extensionOf(name);
  if (content === "value" || EXTENSIONS.get(extension)?.includes(content) !== false) return undefined;
  const advice = extension === "rdb" ? ". `rdbkit convert` and `rdbkit build` write dumps" : "";
  const message = `${printable(name)} will hold ${CONTENTS[content]}, which is not what .${extension} says${advice}`;
  return unplaced("output-name", message);
}
