import { type Command, Option } from "commander";
import type { Content } from "../../src/core/io/file-names.js";
import { contentByName } from "../../src/core/io/file-names.js";
import type { Output } from "../../src/core/io/output.js";
import { writing } from "../../src/core/io/output.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { StatsReport } from "../../src/jobs/analyse/stats/report.js";
import type { StatsOptions } from "../../src/jobs/analyse/stats/stats-rdb.js";
import { destinationOf, dumpSource, runOptions, toStdout } from "../files.js";
import { positiveNumber } from "../flag-values.js";
import { addExamples, addFilters, rawCellsOption } from "../flags.js";
import { clearProgress, painter } from "../terminal.js";

interface Flags extends StatsOptions {
  output?: string;
  html?: string;
  json?: boolean;
}

export function addStats(program: Command): void {
  const command = program
    .command("stats")
    .description("show where the memory goes")
    .argument("<files...>", "one dump, or all the shards of a cluster")
    .option("--json", "print the report as JSON")
    .addOption(new Option("--keys", "print a CSV row for each key instead").conflicts(["json", "html"]))
    .option("--html <file>", "also write the report as one self-contained page")
    .option("-o, --output <file>", "write to a file; .json, .html and .csv (as --keys) choose the form")
    .option("--top <count>", "rows in each list (default: 10; in JSON and HTML, 100 keys)", positiveNumber)
    .option("--server <version>", "the server whose memory is modelled (default: the dump's own)")
    .addOption(
      new Option("--jemalloc <kind>", "Redis's own, or a distribution's (default: system for 7.0)").choices([
        "bundled",
        "system",
      ]),
    )
    .addOption(rawCellsOption())
    .action(run);
  addExamples(addFilters(command), [
    ["rdbkit stats dump.rdb", "a summary"],
    ["rdbkit stats shard-*.rdb --html report.html", "a whole cluster, with a treemap"],
    ["rdbkit stats dump.rdb --keys --expiry none -o forever.csv", "every key that never expires"],
  ]);
}

/** What the flags say, or else what the output's name says. */
function contentOf({ json, keys, html, output }: Flags): "text" | "json" | "csv" | "html" {
  if (json || keys) return json ? "json" : "csv";
  // The rows of keys are made instead of the report, which a page needs.
  return contentByName(output, html === undefined ? ["json", "html", "csv"] : ["json", "html"]) ?? "text";
}

async function view(report: StatsReport, content: Content, top: number, output: Output): Promise<string> {
  if (content === "html") return (await import("../../src/jobs/analyse/stats/html/page.js")).statsPage(report);
  if (content === "json") return `${stringify(report)}\n`;
  return `${(await import("../views/stats.js")).statsView(report, top, painter(output)).join("\n")}\n`;
}

async function run(files: string[], given: Flags): Promise<void> {
  const { statsRdb } = await import("../../src/jobs/analyse/stats/stats-rdb.js");
  const { output, html, json: _, ...flags } = given;
  const content = contentOf(given);
  const inputs = files.map(dumpSource);
  if (content === "csv") {
    await statsRdb(inputs, { ...flags, ...runOptions(toStdout(output)), keys: true, output: destinationOf(output) });
    return;
  }
  const options = { ...flags, ...runOptions(), html: html === undefined ? undefined : destinationOf(html) };
  // The output is opened first, so that one that cannot be written does not cost a whole run.
  await writing(destinationOf(output), { content, inputs }, options, async (to) => {
    const report = await statsRdb(inputs, options);
    clearProgress();
    if (html !== "-" || !toStdout(output)) to.write(Buffer.from(await view(report, content, flags.top ?? 10, to)));
  });
}
