import type { Command } from "commander";
import { isStandardOutput, type Output } from "../../src/core/io/output.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { StatsReport } from "../../src/jobs/stats/report.js";
import type { StatsOptions } from "../../src/jobs/stats/stats-rdb.js";
import { pathOf } from "../../src/run/host.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { type Content, contentByName, KEY_TABLE_FORMATS } from "../../src/run/output-formats.js";
import { openOutput } from "../../src/run/outputs.js";
import { runJob } from "../../src/run/run-job.js";
import { destinationOf, dumpSource, runOptions } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { clearProgress, painter } from "../terminal.js";
import { columnsOf } from "../views/text.js";

type Flags = StatsOptions & CommandFlags<"stats">;

export function addStats(program: Command): void {
  const command = program
    .command("stats")
    .description("show where the memory goes")
    .usage("[options] <files...>")
    .argument("[files...]", "one dump, or all the shards of a cluster")
    .action(run);
  addExamples(addFlags(command, "stats"), [
    ["rdbkit stats dump.rdb", "a summary"],
    ["rdbkit stats today.rdb --since monday.rdb", "what grew"],
    ["rdbkit stats shard-*.rdb --html report.html", "a whole cluster, with a treemap"],
    ["rdbkit stats dump.rdb --keys --expiry none -o forever.csv", "every key that never expires"],
    ["rdbkit stats b.rdb --patterns a.json", "with the prefixes of an earlier --json report"],
    ["rdbkit stats shard-*.rdb --keys -o keys.parquet", "a table of keys for SQL"],
  ]);
}

/** The form of the output: the flags choose it, or else the output's extension does. */
function contentOf({ json, keys, html, since, output: destination }: Flags): Content {
  const output = pathOf(destination);
  if (json || keys) return json ? "json" : (contentByName(output, ["parquet"]) ?? "csv");
  // A table of keys is made instead of the report. --html and --since need the report, so they rule tables out.
  const tables: Content[] = html === undefined && since === undefined ? ["csv", "parquet"] : [];
  return contentByName(output, ["json", "html", ...tables]) ?? "text";
}

async function view(report: StatsReport, content: Content, top: number, output: Output): Promise<string> {
  if (content === "html") return (await import("../../src/jobs/stats/html/page.js")).statsPage(report);
  if (content === "json") return `${stringify(report)}\n`;
  const { statsView } = await import("../views/stats.js");
  return `${statsView(report, top, columnsOf(output.terminal), painter(output)).join("\n")}\n`;
}

async function run(named: string[], flags: Flags, command: Command): Promise<void> {
  const { since, html, top = 10, output = destinationOf("-") } = flags;
  // In `stats --since OLD NEW`, commander gives both names to the flag. The second is the dump to report on.
  const inputs =
    named.length === 0 && Array.isArray(since) && since.length === 2 ? since.splice(1) : named.map(dumpSource);
  if (inputs.length === 0)
    command.error(`error: missing required argument 'files'${since ? ". Put them before --since" : ""}`);
  const { stats } = await import("../../src/jobs/stats/stats-rdb.js");
  const content = contentOf(flags);
  const format = KEY_TABLE_FORMATS.find((each) => each === content);
  const options = {
    ...flags,
    ...runOptions(format && isStandardOutput(output)),
    output,
    format,
    keys: format !== undefined,
  };
  await runJob({ job: "stats", sources: inputs, options }, async (job) => {
    // The output is opened first, so that one that cannot be written does not cost a whole run.
    const isTaken = format || (isStandardOutput(html) && isStandardOutput(output));
    const to = isTaken ? undefined : openOutput(job, output, content);
    const report = await stats(job, inputs);
    clearProgress();
    to?.write(Buffer.from(await view(report, content, top, to)));
  });
}
