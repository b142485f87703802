import type { Command } from "commander";
import { shownName } from "../../src/core/names/names.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { SearchOptions } from "../../src/jobs/grep/search-rdb.js";
import { EXIT } from "../exit.js";
import { dumpSource } from "../files.js";
import { addExamples, addFilters, maxUnpackedOption } from "../flags.js";
import { contentOfRows, writingAsRead } from "../lines.js";
import { painter } from "../terminal.js";

interface Flags extends SearchOptions {
  output?: string;
  json?: boolean;
}

export function addGrep(program: Command): void {
  const command = program
    .command("grep")
    .description("search names, fields and values, also inside gzip and zlib values")
    .argument("<pattern>", "a JavaScript regular expression")
    .argument("<files...>", "one dump, or several")
    .option("-i, --ignore-case", "match upper and lower case alike")
    .option("-F, --fixed-strings", "the pattern is plain text, or $base64:… for bytes")
    .option("-l, --list", "print only the names of the keys, as `keys` does")
    .addOption(maxUnpackedOption())
    .option("--json", "print a JSON object for each match, as -o FILE.jsonl does")
    .option("-o, --output <file>", "write to a file instead of standard output")
    .action(run);
  addExamples(addFilters(command), [
    ["rdbkit grep -F ada@example.com dump.rdb", "every place that holds an address; exits 1 if none does"],
    [
      "rdbkit grep -lF ada@example.com dump.rdb | rdbkit convert dump.rdb --exclude-from - -o clean.rdb",
      "a dump without those keys",
    ],
  ]);
}

async function run(pattern: string, files: string[], { output, json, ...flags }: Flags): Promise<void> {
  const { search } = await import("../../src/jobs/grep/search-rdb.js");
  const { matchLine } = await import("../views/found.js");
  const inputs = files.map(dumpSource);
  const content = contentOfRows(output, json);
  let matched = false;
  await writingAsRead(output, { content, inputs }, flags, (out, options, to) => {
    const paint = painter(to);
    return search(inputs, pattern, options, (match) => {
      matched = true;
      if (content !== "text") out.utf8(`${stringify(match)}\n`);
      else out.utf8(flags.list ? `${shownName(match.key)}\n` : matchLine(match, paint));
    });
  });
  process.exitCode = matched ? EXIT.ok : EXIT.no;
}
