import { type Command, Option } from "commander";
import { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import type { FilterOptions } from "../../src/core/filter/filter.js";
import type { Content } from "../../src/core/io/file-names.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { ServerOptions } from "../../src/jobs/analyse/memory/server.js";
import type { StatsOptions } from "../../src/jobs/analyse/stats/collector.js";
import type { StatsReport } from "../../src/jobs/analyse/stats/report.js";
import { statsContent } from "../../src/jobs/options/contents.js";
import { type Output, writing } from "../../src/node/file-output.js";
import { dumpSource, openOutput, runOptions, toStdout } from "../files.js";
import { addExamples, addFilters, positiveNumber, rawCellsOption } from "../flags.js";
import { clearProgress, isatty, painter } from "../terminal.js";

interface Flags extends FilterOptions, ServerOptions {
  output?: string;
  json?: boolean;
  keys?: boolean;
  html?: string;
  top?: number;
  rawCells?: boolean;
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

async function collect(files: string[], flags: Flags, onKey?: StatsOptions["onKey"]): Promise<StatsReport> {
  const { StatsCollector } = await import("../../src/jobs/analyse/stats/collector.js");
  const { visit } = await import("../../src/jobs/read/visit.js");
  const collector = new StatsCollector({ ...flags, top: flags.top ?? 100, onKey });
  for (const file of files) {
    collector.file = file;
    await visit(dumpSource(file), collector, { ...flags, ...runOptions(Boolean(onKey) && toStdout(flags.output)) });
  }
  return collector.finish();
}

async function listKeys(files: string[], flags: Flags, output: Output): Promise<void> {
  const { KEY_COLUMNS, writeKeyRow } = await import("../../src/jobs/analyse/stats/keys-csv.js");
  const out = new ByteWriter(1 << 18, output.write);
  const options = { rawCells: flags.rawCells, terminal: isatty(output.fd) };
  out.ascii(`${KEY_COLUMNS.join(",")}\n`);
  await collect(files, flags, (key, measured) => writeKeyRow(out, key, measured, options));
  out.flush();
}

async function render(report: StatsReport, content: Content, flags: Flags, output: Output): Promise<void> {
  let text: string;
  if (content === "html") text = (await import("../../src/jobs/analyse/stats/html/page.js")).statsPage(report);
  else if (content === "json") text = `${stringify(report)}\n`;
  else
    text = `${(await import("../views/stats.js")).statsView(report, flags.top ?? 10, painter(output.fd)).join("\n")}\n`;
  clearProgress();
  output.write(Buffer.from(text));
}

async function run(files: string[], flags: Flags): Promise<void> {
  const content = statsContent(flags);
  // Both are opened first, so that one that cannot be written does not cost a whole run.
  const page = flags.html === undefined ? undefined : openOutput(flags.html, files, "html");
  await writing(openOutput(flags.output, files, content), false, async (output) => {
    if (content === "csv") return listKeys(files, flags, output);
    const report = await collect(files, flags);
    if (page) await writing(page, false, () => render(report, "html", flags, page));
    if (flags.html !== "-" || !toStdout(flags.output)) await render(report, content, flags, output);
  });
}
