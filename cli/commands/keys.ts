import type { Command } from "commander";
import type { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { ListOptions } from "../../src/jobs/keys/list-rdb.js";
import type { Job } from "../../src/run/job.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { runJob } from "../../src/run/run-job.js";
import { dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { contentOfRows, writingRows } from "../rows.js";

type Flags = ListOptions & CommandFlags<"keys">;

export function addKeys(program: Command): void {
  const command = program
    .command("keys")
    .description("list the names of keys, in the form that --keys-from reads")
    .argument("<files...>", "one dump, or several")
    .action(run);
  addExamples(addFlags(command, "keys"), [
    ["rdbkit keys dump.rdb --match 'session:*' | wc -l", "count some keys"],
    ["rdbkit keys dump.rdb --long --min-memory 1MB", "the big ones"],
    ["rdbkit keys a.rdb | rdbkit keys b.rdb --exclude-from -", "those that only b.rdb has"],
  ]);
}

async function run(files: string[], { output, json, ...flags }: Flags): Promise<void> {
  const { listedKey, listKeys } = await import("../../src/jobs/keys/list-rdb.js");
  const { writeKeyLine } = await import("../views/found.js");
  const inputs = files.map(dumpSource);
  const content = contentOfRows(output, json);
  const show = async (job: Job<ListOptions>, out: ByteWriter): Promise<void> => {
    const steps = listKeys(job, inputs, (key, file, measured) => {
      if (content === "text") writeKeyLine(out, key, flags.long ? measured : undefined);
      else out.utf8(`${stringify(listedKey(key, file, measured))}\n`);
    });
    for await (const _ of steps) out.flush();
  };
  const options = { ...flags, ...runOptions(toStdout(output)) };
  await runJob({ job: "keys", sources: inputs, options }, (job) => writingRows(job, output, content, show));
}
