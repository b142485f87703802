import type { Command } from "commander";
import type { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { UsageError } from "../../src/core/faults/fault.js";
import type { Output } from "../../src/core/io/output.js";
import { nameLine } from "../../src/core/names/names.js";
import { MAX_UNPACKED } from "../../src/formats/values/allowance.js";
import type { Job } from "../../src/run/job.js";
import { type CommandFlags, FILTERS } from "../../src/run/options/table.js";
import type { VisitOptions } from "../../src/run/options/types.js";
import { runJob } from "../../src/run/run-job.js";
import { isServer } from "../../src/run/server-url.js";
import { shellWord } from "../../src/run/shell.js";
import { adviseOnDamage, EXIT } from "../exit.js";
import { dumpSource, runOptions, toStdout } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { contentOfRows, writingRows } from "../rows.js";
import { painter, say } from "../terminal.js";

type Flags = VisitOptions & CommandFlags<"get"> & { maxUnpacked?: number };

export function addGet(program: Command): void {
  const command = program
    .command("get")
    .description("show the values of keys: unpacked, decoded, and labelled with their format")
    .argument("<file>", "the dump, or a DUMP payload")
    .argument("[keys...]", "names, plain or quoted as `keys` prints them; without any, the filters choose")
    .action(run);
  addExamples(addFlags(command, "get"), [
    ["rdbkit get dump.rdb session:42", "JSON, MessagePack, pickle, PHP, Marshal and Java, also compressed"],
    ["rdbkit get dump.rdb avatar:42 --raw -o avatar.png", "a string's own bytes"],
    ["redis-cli dump user:1 | rdbkit get -", "a DUMP payload"],
  ]);
}

async function run(file: string, names: string[], flags: Flags): Promise<void> {
  const { output, json, raw, maxUnpacked = MAX_UNPACKED } = flags;
  const { getKeys, getPayload } = await import("../../src/jobs/get/get.js");
  const { ValueText } = await import("../../src/jobs/get/value-text.js");
  const { ValueBytes, ValueJson } = await import("../views/value.js");
  const source = dumpSource(file);
  const content = raw ? "value" : contentOfRows(output, json);
  const filters = Object.keys(FILTERS.rows).some((name) => name !== "now" && name in flags);
  const chooses = names.length > 0 || filters;
  if (!chooses && isServer(source)) throw new UsageError("name a key, or choose some with a filter such as --match");
  if (!chooses) {
    adviseOnDamage(({ code }) =>
      code === "ziplist" || code === "listpack"
        ? `Run \`rdbkit ${code} inspect\` on it to see the damage, and \`rdbkit ${code} repair\` to mend it.`
        : undefined,
    );
  }
  const show = async (job: Job, out: ByteWriter, to: Output): Promise<boolean> => {
    const view = raw
      ? new ValueBytes(out, to.terminal)
      : content === "text"
        ? new ValueText(out, maxUnpacked, painter(to))
        : new ValueJson(out, maxUnpacked);
    const result = await (chooses
      ? getKeys(job, source, names, view, () => out.flush())
      : getPayload(job, source, view));
    if (view instanceof ValueBytes) view.finish();
    out.flush();
    if (!result || result.complete) return true;
    process.exitCode = EXIT.no;
    for (const name of result.absent) {
      const shown = nameLine(name);
      const hint = /[*?]/.test(shown) ? `. For a pattern, use --match ${shellWord(shown)}` : "";
      say(`rdbkit: no key ${shown}${filters ? " passes the filters" : ""}${hint}`);
    }
    // If no key was found, no file is written, so that an empty file does not replace an earlier one.
    return view.keys > 0;
  };
  const options = { ...flags, ...runOptions(toStdout(output)) };
  await runJob({ job: "get", sources: [source], options }, (job) => writingRows(job, output, content, show));
}
