import type { Command } from "commander";
import type { SearchMatch } from "#src/jobs/grep/searcher.js";
import type { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { Output } from "../../src/core/io/output.js";
import { shownName } from "../../src/core/names/names.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { SearchOptions } from "../../src/jobs/grep/search-rdb.js";
import type { Job } from "../../src/run/job.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { runJob } from "../../src/run/run-job.js";
import { EXIT } from "../exit.js";
import { dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { contentOfRows, writingRows } from "../rows.js";
import { painter } from "../terminal.js";

type Flags = SearchOptions & CommandFlags<"grep">;

export function addGrep(program: Command): void {
  const command = program
    .command("grep")
    .description("search names, fields and values, also inside compressed and encoded values")
    .argument("<pattern>", "a JavaScript regular expression")
    .argument("<files...>", "one dump, or several")
    .action(run);
  addExamples(addFlags(command, "grep"), [
    ["rdbkit grep -F ada@example.com dump.rdb", "every place that holds an address; exits 1 if none does"],
    [
      "rdbkit grep -lF ada@example.com dump.rdb | rdbkit convert dump.rdb --exclude-from - -o clean.rdb",
      "a dump without those keys",
    ],
  ]);
}

async function run(pattern: string, files: string[], { output, json, ...flags }: Flags): Promise<void> {
  const { searchShared } = await import("../../src/jobs/grep/search-shared.js");
  const { matchLine } = await import("../views/found.js");
  const inputs = files.map(dumpSource);
  const content = contentOfRows(output, json);
  let matched = false;
  const show = async (job: Job<SearchOptions>, out: ByteWriter, to: Output): Promise<void> => {
    const paint = painter(to);
    const onMatch = (match: SearchMatch): void => {
      matched = true;
      if (content !== "text") out.utf8(`${stringify(match)}\n`);
      else out.utf8(flags.list ? `${shownName(match.key)}\n` : matchLine(match, paint));
    };
    // Flushing at each step shows a rare match as soon as it is found.
    await searchShared(job, inputs, pattern, to, onMatch, () => out.flush());
  };
  const options = { ...flags, ...runOptions(toStdout(output)) };
  await runJob({ job: "grep", sources: inputs, options }, (job) => writingRows(job, output, content, show));
  process.exitCode = matched ? EXIT.ok : EXIT.no;
}
