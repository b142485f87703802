import { type Command, Option } from "commander";
import { stringify } from "../../src/formats/json/write-string.js";
import type { StatsReport } from "../../src/jobs/stats/report.js";
import type { StatsOptions } from "../../src/jobs/stats/stats-rdb.js";
import type { Content } from "../../src/run/output-formats.js";
import { contentByName } from "../../src/run/output-formats.js";
import type { Output } from "../../src/run/outputs/output.js";
import { writing } from "../../src/run/outputs/output.js";
import { destinationOf, dumpSource, runOptions, toStdout } from "../files.js";
import { positiveNumber } from "../flag-values.js";
import { addExamples, addFilters, addModel, rawCellsOption } from "../flags.js";
import { clearProgress, painter } from "../terminal.js";
import { columnsOf } from "../views/text.js";

interface Flags extends StatsOptions {
  output?: string;
  html?: string;
  since?: string[];
  json?: boolean;
}

export function addStats(program: Command): void {
  const command = program
    .command("stats")
    .description("show where the memory goes")
    .usage("[options] <files...>")
    .argument("[files...]", "one dump, or all the shards of a cluster")
    .option("--json", "print the report as JSON")
    .option("--since <files...>", "earlier dumps: show what grew and what shrank")
    .addOption(new Option("--keys", "print a CSV row for each key instead").conflicts(["json", "html", "since"]))
    .option("--wide", "give those rows the columns file, slot, pattern and dumpBytes, as Parquet has")
    .option("--html <file>", "also write the report as one self-contained page")
    .option("-o, --output <file>", "write to a file; .json, .html, and .csv or .parquet (as --keys) choose the form")
    .option("--top <count>", "rows in each list (default: 10; in JSON and HTML, 100 keys)", positiveNumber)
    .addOption(rawCellsOption())
    .action(run);
  addExamples(addFilters(addModel(command)), [
    ["rdbkit stats dump.rdb", "a summary"],
    ["rdbkit stats today.rdb --since monday.rdb", "what grew"],
    ["rdbkit stats shard-*.rdb --html report.html", "a whole cluster, with a treemap"],
    ["rdbkit stats dump.rdb --keys --expiry none -o forever.csv", "every key that never expires"],
    ["rdbkit stats shard-*.rdb --keys -o keys.parquet", "a table of keys for SQL"],
  ]);
}

/** What the flags say, or else what the output's name says. */
function contentOf({ json, keys, html, since, output }: Flags): Content {
  if (json || keys) return json ? "json" : (contentByName(output, ["parquet"]) ?? "csv");
  // The rows of keys are made instead of the report, which a page and a comparison need.
  const tables: Content[] = html === undefined && since === undefined ? ["csv", "parquet"] : [];
  return contentByName(output, ["json", "html", ...tables]) ?? "text";
}

async function view(report: StatsReport, content: Content, top: number, output: Output): Promise<string> {
  if (content === "html") return (await import("../../src/jobs/stats/html/page.js")).statsPage(report);
  if (content === "json") return `${stringify(report)}\n`;
  const { statsView } = await import("../views/stats.js");
  return `${statsView(report, top, columnsOf(output.terminal), painter(output)).join("\n")}\n`;
}

async function run(named: string[], given: Flags, command: Command): Promise<void> {
  // In `--since OLD NEW` the flag has taken both.
  const files = named.length === 0 && given.since?.length === 2 ? given.since.splice(1) : named;
  if (files.length === 0)
    command.error(`error: missing required argument 'files'${given.since ? ". Put them before --since" : ""}`);
  const { statsRdb } = await import("../../src/jobs/stats/stats-rdb.js");
  const { output, html, since: earlier, json: _, ...flags } = given;
  const content = contentOf(given);
  const inputs = files.map(dumpSource);
  if (content === "csv" || content === "parquet") {
    await statsRdb(inputs, { ...flags, ...runOptions(toStdout(output)), keys: true, output: destinationOf(output) });
    return;
  }
  const since = earlier?.map(dumpSource);
  const options = { ...flags, ...runOptions(), since, html: html === undefined ? undefined : destinationOf(html) };
  // The output is opened first, so that one that cannot be written does not cost a whole run.
  await writing(destinationOf(output), { content, inputs: [...inputs, ...(since ?? [])] }, options, async (to) => {
    const report = await statsRdb(inputs, options);
    clearProgress();
    if (html !== "-" || !toStdout(output)) to.write(Buffer.from(await view(report, content, flags.top ?? 10, to)));
  });
}
