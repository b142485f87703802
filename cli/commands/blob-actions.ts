import { asBuffer, toText } from "../../src/core/bytes/text.js";
import {
  describeFault,
  type Fault,
  noEffect,
  printable,
  RdbError,
  UsageError,
  unplaced,
} from "../../src/core/faults/fault.js";
import { count } from "../../src/core/faults/numbers.js";
import type { Source } from "../../src/core/io/source.js";
import { decodeBlob, encodeBlob } from "../../src/formats/blob/document.js";
import type { BlobKind } from "../../src/formats/blob/layouts.js";
import { stringify } from "../../src/formats/json/write-string.js";
import { OUTCOMES } from "../../src/jobs/repair/describe.js";
import { type BlobType, typesOfKind } from "../../src/jobs/ziplist/blob-value.js";
import { parseBlobInput, requireKind } from "../../src/jobs/ziplist/input.js";
import { parseDocuments, toPayload } from "../../src/jobs/ziplist/output.js";
import { unpaste } from "../../src/jobs/ziplist/pasted.js";
import { repairBare, repairPayload, restorePayload } from "../../src/jobs/ziplist/repair-input.js";
import { readBlobText, type Subject, subjectOfInput, subjectsInDump } from "../../src/jobs/ziplist/subject.js";
import type { ZiplistRepair } from "../../src/recovery/blobs/repair-blob.js";
import type { Job } from "../../src/run/job.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import type { RunOptions } from "../../src/run/options/types.js";
import { contentByName } from "../../src/run/output-formats.js";
import { openOutput } from "../../src/run/outputs.js";
import { runJob } from "../../src/run/run-job.js";
import { fileWord, repairCommand } from "../../src/run/shell.js";
import { readWhole } from "../../src/run/sources/rereadable.js";
import { adviseOnDamage, EXIT, EXIT_FOR_OUTCOME } from "../exit.js";
import { destinationOf, runOptions, sourceOf, toStdout } from "../files.js";
import { painter, print, printJson, say, warn } from "../terminal.js";
import { inspectView } from "../views/inspect.js";

type Flags = CommandFlags<"blob encode" | "blob repair" | "blob inspect"> & { dump?: BlobType; type?: BlobType };

interface Call {
  kind: BlobKind;
  action: keyof typeof ACTIONS;
  file: string;
  key: string | undefined;
}

interface Request extends Call {
  job: Job;
  source: Source;
  flags: Flags;
}

function save({ job, flags }: Request, bytes: Uint8Array): void {
  const form = flags.hex ? "hex" : (contentByName(flags.output, ["hex"]) ?? "blob");
  const data = form === "hex" ? Buffer.from(`${asBuffer(bytes).toString("hex")}\n`) : asBuffer(bytes);
  openOutput(job, destinationOf(flags.output), form).write(data);
}

const IDLE_TYPE = "on a DUMP payload or a key, which names its own";

/** Empty, with the exit status set, if the dump has no such key. */
async function subjectsOf({ job, source, flags, kind, action, file, key }: Request): Promise<Subject[]> {
  const db = flags.db === undefined ? undefined : Number(flags.db);
  if (key === undefined && db !== undefined) warn(noEffect("--db", "without a dump and a key"));
  const subjects =
    key === undefined
      ? [
          subjectOfInput(
            job,
            await readBlobText(job, source, `rdbkit ${kind} ${action} ${fileWord(file)} KEY`),
            kind,
            action,
            flags.type,
          ),
        ]
      : await subjectsInDump(job, source, key, db);
  if (flags.type && subjects[0]?.value) warn(noEffect("--type", IDLE_TYPE));
  if (subjects.length > 0) return subjects;
  process.exitCode = EXIT.no;
  say(`rdbkit: no key ${printable(key ?? "")}${db === undefined ? "" : ` in db ${db}`}`);
  return [];
}

/** The command that mends what this call has looked at. */
const repairCall = ({ kind, file, key, flags }: Request): string =>
  key === undefined
    ? `rdbkit ${kind} repair${flags.type ? ` --type ${flags.type}` : ""}`
    : repairCommand(file, "-o fixed.rdb");

async function decode(request: Request): Promise<void> {
  const { job, flags, kind } = request;
  const subjects = await subjectsOf(request);
  if (subjects.length > 1) {
    const places = subjects.map(({ place }) => `db ${place?.db}`).join(", ");
    throw new UsageError(`the dump has ${subjects.length} keys of that name, in ${places}. Choose one with --db`);
  }
  if (subjects.length === 0) return;
  const [{ value, blobs, blobCount, allFaults }] = subjects;
  adviseOnDamage(() => `Run \`rdbkit ${kind} inspect\` to see the damage, and \`${repairCall(request)}\` to mend it.`);
  // A blob that only breaks a rule is printed, since to edit its JSON is one way to mend it.
  const broken = allFaults();
  const fatal = broken.find(({ code }) => !RULE_CODES.includes(code));
  if (fatal) throw new RdbError(fatal);
  for (const fault of broken) warn(fault);
  if (value?.key.expiring || value?.key.type === "stream") {
    const what = value.key.expiring ? "field, value and expiry" : "a stream's own layout";
    warn(unplaced("portability", `the entries are ${what}, which \`encode --dump\` does not write`));
  }
  const { write } = openOutput(job, destinationOf(flags.output), "json");
  const line = (document: object): void => write(Buffer.from(`${stringify(document)}\n`));
  const plain = value?.plainItems ?? [];
  let next = 0;
  const plainItemsAfter = (nodes: number): void => {
    for (; plain[next]?.after === nodes; next++) line({ entries: [toText(plain[next].bytes)] });
  };
  for (const [node, blob] of blobs()) {
    plainItemsAfter(node);
    line(decodeBlob(blob.kind, blob.bytes));
  }
  plainItemsAfter(blobCount);
}

const RULE_CODES: Fault["code"][] = ["duplicate", "empty", "entry-count", "score", "order", "expiry", "stream"];

async function encode(request: Request): Promise<void> {
  const { job, source, kind, flags } = request;
  const blobs = (await parseDocuments(await readWhole(job, source))).map((each) => encodeBlob(kind, each));
  if (!flags.dump && blobs.length > 1) throw new UsageError("several documents make a quicklist: add --dump list");
  save(request, flags.dump ? toPayload(kind, blobs, flags.dump) : blobs[0]);
}

async function check(request: Request): Promise<void> {
  const subjects = await subjectsOf(request);
  if (subjects.length === 0) return;
  const faults = subjects.flatMap((subject) => subject.allFaults());
  process.exitCode = faults.length > 0 ? EXIT.no : EXIT.ok;
  const [{ kind, blobCount }] = subjects;
  if (request.flags.json) printJson({ ok: faults.length === 0, faults });
  else if (faults.length === 0)
    print(blobCount > 1 ? `The ${count(blobCount, kind)} are sound.` : `The ${kind} is sound.`);
  else {
    const advice = `\`rdbkit ${kind} inspect\` shows these in place; \`${repairCall(request)}\` mends what it can.`;
    print([...faults.map((fault) => printable(describeFault(fault))), advice].join("\n"));
  }
}

async function inspect(request: Request): Promise<void> {
  const settings = { paint: painter(1), full: request.flags.full ?? false, repair: repairCall(request) };
  for (const [i, subject] of (await subjectsOf(request)).entries()) {
    if (!subject.isSound) process.exitCode = EXIT.no;
    if (i > 0) print("");
    for (const text of inspectView(subject, settings)) print(text);
  }
}

async function repaired({ job, source, kind, file, flags }: Request): Promise<ZiplistRepair> {
  const text = await readBlobText(job, source, repairCommand(file, "-o fixed.rdb"));
  const original = restorePayload(unpaste(text));
  const input = original?.payload ?? parseBlobInput(text, kind);
  requireKind(input, kind, "repair");
  if (!("value" in input)) return repairBare(kind, input.bytes, flags.type ?? input.type);
  if (flags.type) warn(noEffect("--type", IDLE_TYPE));
  return original ? { outcome: "exact", bytes: input.bytes, changes: [original.change] } : repairPayload(input);
}

async function repair(request: Request): Promise<void> {
  const { flags } = request;
  const { outcome, bytes, changes } = await repaired(request);
  process.exitCode = EXIT_FOR_OUTCOME[outcome];
  if (outcome !== "failed" && !(flags.json && toStdout(flags.output))) save(request, bytes);
  if (flags.json) printJson({ outcome, bytes: asBuffer(bytes).toString("hex"), changes });
  else say([...changes.map(describeFault), `${outcome}: ${OUTCOMES[outcome]}`].join("\n"));
}

const ACTIONS = { decode, encode, check, inspect, repair };

export function run(call: Call, flags: Flags): Promise<void> {
  const type = flags.type ?? flags.dump;
  if (type && !typesOfKind(call.kind).includes(type))
    throw new UsageError(`no ${type} is stored as a ${call.kind}. \`rdbkit listpack\` takes one`);
  const source = sourceOf(call.file);
  const options: RunOptions = { ...flags, ...runOptions(true) };
  return runJob({ job: `blob ${call.action}`, sources: [source], options }, (job) =>
    ACTIONS[call.action]({ ...call, job, source, flags }),
  );
}
