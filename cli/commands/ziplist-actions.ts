import { asBuffer } from "../../src/core/bytes/text.js";
import { describeFault, type Fault, noEffect, RdbError, UsageError } from "../../src/core/faults/fault.js";
import { decodeZiplist } from "../../src/formats/blob/document.js";
import { stringify } from "../../src/formats/json/write-string.js";
import { validateZiplist } from "../../src/formats/ziplist/decode.js";
import { OUTCOMES } from "../../src/jobs/repair/describe.js";
import { parseBlobInput, type ZiplistType } from "../../src/jobs/ziplist/input.js";
import { encodeDocuments, toPayload } from "../../src/jobs/ziplist/output.js";
import { repairInput } from "../../src/jobs/ziplist/repair-input.js";
import type { Job } from "../../src/run/job.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { contentByName } from "../../src/run/output-formats.js";
import { openOutput } from "../../src/run/outputs.js";
import { runJob } from "../../src/run/run-job.js";
import { readWhole } from "../../src/run/sources/rereadable.js";
import { adviseOnDamage, EXIT, EXIT_FOR_OUTCOME } from "../exit.js";
import { destinationOf, sourceOf, toStdout } from "../files.js";
import { painter, print, printJson, say, warn } from "../terminal.js";
import { inspectView } from "../views/inspect.js";

type Flags = CommandFlags<"blob encode" | "blob repair" | "blob inspect"> & { dump?: ZiplistType; type?: ZiplistType };

function save(job: Job, flags: Flags, content: Uint8Array | string): void {
  const form =
    typeof content === "string" ? "json" : flags.hex ? "hex" : (contentByName(flags.output, ["hex"]) ?? "blob");
  const data = typeof content !== "string" && form === "hex" ? `${asBuffer(content).toString("hex")}\n` : content;
  openOutput(job, destinationOf(flags.output), form).write(Buffer.from(data));
}

function decode(job: Job, input: Buffer, flags: Flags): void {
  const { ziplists, payload } = parseBlobInput(input);
  adviseOnDamage(() => "Run `rdbkit ziplist inspect` to see the damage, and `rdbkit ziplist repair` to mend it.");
  if (payload?.checksumFault) throw new RdbError(payload.checksumFault);
  save(job, flags, ziplists.map((ziplist) => `${stringify(decodeZiplist(ziplist))}\n`).join(""));
}

async function encode(job: Job, input: Buffer, flags: Flags): Promise<void> {
  const ziplists = await encodeDocuments(input);
  if (!flags.dump && ziplists.length > 1) throw new UsageError("several documents make a quicklist: add --dump list");
  save(job, flags, flags.dump ? toPayload(ziplists, flags.dump) : ziplists[0]);
}

function check(_job: Job, input: Buffer, flags: Flags): void {
  const { ziplists, payload } = parseBlobInput(input);
  const inNode = (fault: Fault, node: number): Fault =>
    ziplists.length > 1 ? { ...fault, message: `in node ${node}, ${fault.message}` } : fault;
  const faults = ziplists.flatMap((ziplist, node) => validateZiplist(ziplist).map((fault) => inNode(fault, node)));
  if (payload?.checksumFault) faults.push(payload.checksumFault);
  process.exitCode = faults.length > 0 ? EXIT.no : EXIT.ok;
  if (flags.json) printJson({ ok: faults.length === 0, faults });
  else if (faults.length === 0) print("The ziplist is sound.");
  else
    print(
      [...faults.map(describeFault), "`rdbkit ziplist inspect` shows these in place; `repair` mends what it can."].join(
        "\n",
      ),
    );
}

function inspect(_job: Job, input: Buffer, flags: Flags): void {
  const { ziplists, payload } = parseBlobInput(input);
  const paint = painter(1);
  if (payload) {
    const checksum = payload.checksumFault
      ? paint("red", `FAULT: ${describeFault(payload.checksumFault)}`)
      : "checksum good";
    print(
      `DUMP payload of a ${payload.type}, RDB version ${payload.version}, ${payload.bytes.length} bytes, ${checksum}\n`,
    );
    if (payload.checksumFault) process.exitCode = EXIT.no;
  }
  for (const [node, ziplist] of ziplists.entries()) {
    const { lines, faults } = inspectView(ziplist, paint, flags.full ?? false);
    if (faults > 0) process.exitCode = EXIT.no;
    if (ziplists.length > 1)
      print(paint("bold", `${node > 0 ? "\n" : ""}Quicklist node ${node} of ${ziplists.length}`));
    print(lines.join("\n"));
  }
}

function repair(job: Job, input: Buffer, flags: Flags): void {
  const { outcome, bytes, changes } = repairInput(input, flags.type);
  const failed = outcome === "failed";
  process.exitCode = EXIT_FOR_OUTCOME[outcome];
  if (flags.type && !failed && parseBlobInput(asBuffer(bytes)).payload)
    warn(noEffect("--type", "on a DUMP payload, which names its own"));
  if (!failed && !(flags.json && toStdout(flags.output))) save(job, flags, bytes);
  if (flags.json) printJson({ outcome, bytes: asBuffer(bytes).toString("hex"), changes });
  else say([...changes.map(describeFault), `${outcome}: ${OUTCOMES[outcome]}`].join("\n"));
}

const ACTIONS = { decode, encode, check, inspect, repair };

export function run(action: keyof typeof ACTIONS, file: string, flags: Flags): Promise<void> {
  const source = sourceOf(file);
  const options: RunOptions = { ...flags, onWarning: warn };
  return runJob({ job: `blob ${action}`, sources: [source], options }, async (job) =>
    ACTIONS[action](job, await readWhole(job, source), flags),
  );
}
