/**
 * Lets a real server compute what an AOF holds. The server loads a screened copy as its own AOF, and the last
 * command of that copy is a SAVE: while a server loads, nothing expires, so the dump has the expired keys too.
 *
 * An AOF is input, not a program: a replay runs only the commands that write data, and those that frame them. Scripts
 * are not read. The replay's server has no other commands for a script to call.
 */

import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { invalid, printable, quote, RdbError, UsageError, unplaced } from "../../core/faults/fault.js";
import { grouped } from "../../core/faults/numbers.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type OpenedFile, type Source } from "../../core/io/source.js";
import { databasesAskedFor } from "../../core/model/databases.js";
import { type CommandInfo, commandInfo } from "../../formats/aof/command-names.js";
import { vocabularyOf } from "../../formats/aof/vocabulary.js";
import { writeCommand } from "../../formats/resp/resp.js";
import { type Aof, commandsUsed, inFile, isAof } from "../../recovery/aof/aof.js";
import type { Command } from "../../recovery/aof/commands.js";
import { openAof } from "../../recovery/aof/open.js";
import { commandsIn, type Stop, soundUpTo } from "../../recovery/aof/until.js";
import type { Position } from "../../recovery/aof/walk.js";
import { filesBefore, writeCommands } from "../../recovery/aof/write.js";
import type { Job } from "../../run/job.js";
import { copyData, openOutput } from "../../run/outputs.js";
import { isAboutData, isRefused, isRefusedCall, Refusal } from "../../server/client/refusals.js";
import { infoFields } from "../../server/client/replies.js";
import { openFile } from "../files.js";
import { type Candidate, complaintsIn, MODULE_ADVICE, withFittingServer } from "./choose-server.js";
import { PrivateServer } from "./private-server.js";
import { movesSlots, SlotMoves } from "./slot-moves.js";

const [AOF, DUMP] = ["appendonly.aof", "dump.rdb"];
const DEFAULT_TIMEOUT_S = 30;
const POLL_MS = 20;
/** A script may select a database too, and an empty one costs little. */
const LEAST_DATABASES = 256;
const MOST_DATABASES = 1 << 20;
/** What a server logs when a command of its AOF fails. The server then goes on with the next command. */
const FAILED_COMMAND = /sending an error to its AOF-loading-client: '(.*)' after processing the command '(.*)'/;

/** The commands to replay. */
interface Plan {
  aof: Aof;
  stop: Stop | undefined;
  moves: SlotMoves;
}

/** The commands that stay enabled in a replay's server. They include reads, which scripts may call. */
const isCallable = ({ kind }: CommandInfo): boolean => kind !== "other" && kind !== "unknown";

/** Throws for a command that may not run. `writes` says whether a command that rdbkit does not know writes data. */
function refuseUnlessWrite(command: Command, { file, number }: Position, writes: (name: string) => boolean): void {
  const { name, subcommand, kind } = command.info;
  if (kind !== "read" && kind !== "other" && (kind !== "module" || writes(name))) return;
  const what = subcommand ? `${name} ${quote(subcommand)}` : printable(name);
  const message = `command ${grouped(number)} is ${what}, which does not write data and is not replayed. --until ${number - 1} stops before it`;
  throw new RdbError(inFile(file, { code: "unsupported", message, offset: command.start }));
}

async function writeCopy(
  path: string,
  { aof, stop, moves }: Plan,
  server: Candidate,
  save: string,
  job: Job,
): Promise<void> {
  const output = openOutput(job, path, "resp");
  await copyData(job, moves.snapshotOf(aof), output.write);
  await moves.deleteFromSnapshot(aof, output.write, job);
  const writes = (name: string): boolean => server.writes.has(name);
  const isReplayed = (command: Command, position: Position): boolean => {
    const { info } = command;
    refuseUnlessWrite(command, position, writes);
    const keyIndex = info.kind === "module" ? Number(server.writes.get(info.name)) : info.keyIndex;
    return !movesSlots(info) && !moves.isTrimmedLater(command, position.number, keyIndex);
  };
  const files = filesBefore(aof.files, stop);
  await writeCommands(output.write, { files, stop, withTimes: false, withRealNames: true, screen: isReplayed }, job);
  const out = new ByteWriter();
  writeCommand(out, save);
  output.write(out.contents());
  await output.commit();
}

function settingsFor(aof: Aof, { builtIn, modules, writes }: Candidate, save: string, job: Job): string[][] {
  const needed = aof.files.flatMap(({ snapshot, survey }) => [
    survey.highestDb + 1,
    ...(snapshot?.report.warnings.map(databasesAskedFor) ?? []),
  ]);
  const databases = Math.max(LEAST_DATABASES, ...needed);
  if (databases > MOST_DATABASES)
    throw new UsageError(`the AOF uses db ${databases - 1}, and a replay has at most ${MOST_DATABASES} databases`);
  const isNewWrite = (name: string): boolean =>
    vocabularyOf(job.options).allowed.get(name)?.kind === "module" && writes.has(name);
  const removed = builtIn.filter((name) => name !== "SAVE" && !isCallable(commandInfo(name)) && !isNewWrite(name));
  return [
    ...[
      ["appendonly", "yes"],
      ["appendfsync", "no"],
      ["databases", String(databases)],
      ["proto-max-bulk-len", "4gb"],
    ],
    ...modules,
    ["rename-command", "SAVE", save],
    ...removed.map((name) => ["rename-command", name, ""]),
  ];
}

/** Waits for the dump, as long as the server makes progress in loading the AOF or in saving. */
async function awaitDump(server: PrivateServer, hasFailed: () => boolean, job: Job): Promise<void> {
  const timeout = job.options.replayTimeout ?? DEFAULT_TIMEOUT_S;
  let loaded = "";
  let asking = false;
  let last = { progress: "", at: Date.now() };
  while (!existsSync(join(server.folder, DUMP))) {
    job.throwIfAborted();
    if (hasFailed()) return;
    if (server.ended !== undefined || /Ready to accept|ready to accept connections at/.test(server.log)) {
      // The server may have saved since the loop's test.
      if (existsSync(join(server.folder, DUMP))) return;
      const module = /no matching module|module .*can't load/i.test(server.log) ? `. ${MODULE_ADVICE}` : "";
      throw new UsageError(`the server could not replay the AOF: ${complaintsIn(server.log) || server.ended}${module}`);
    }
    if (!asking) {
      asking = true;
      void server.ask("INFO", "persistence").then((reply) => {
        const info = infoFields(reply);
        loaded = info.get("loading_loaded_bytes") ?? loaded;
        asking = false;
      });
    }
    const drafts = readdirSync(server.folder).filter((name) => /^temp-.*\.rdb$/.test(name));
    const progress = [
      loaded,
      ...drafts.map((name) => statSync(join(server.folder, name), { throwIfNoEntry: false })?.size),
    ].join();
    if (progress !== last.progress) last = { progress, at: Date.now() };
    if (Date.now() - last.at > timeout * 1000) {
      throw new UsageError(
        `the replay stalled: it made no progress for ${timeout} seconds, as in a script that never ends. --until stops before a command, and --replay-timeout waits longer`,
      );
    }
    await sleep(POLL_MS);
  }
}

function scriptRefusal(detail: string): RdbError {
  const message = `a script failed, as one does that calls a command which is not replayed (${detail}). --until stops before it, and --replay-server names the release that wrote the AOF`;
  return invalid(message, "unsupported");
}

/**
 * A server logs only the commands that succeed. So a command fails for one of two reasons: an earlier command is gone,
 * and it fails on any server; or this server differs from the one that wrote the AOF, and the result would be wrong.
 */
function failsAnywhere(command: string, error: string): boolean {
  if (isRefused(new Refusal(error), "unknown", "noDatabase", "full", "tooLarge")) return false;
  // Scripts and modules word their own errors.
  const { kind } = commandInfo(command.split("|")[0]);
  const hasOwnWords = kind === "script" || kind === "module" || kind === "unknown";
  return isAboutData(error) || (hasOwnWords && !isRefused(new Refusal(error), "badArguments"));
}

/** Leaves the dump in the server's folder, or else returns why this server does not fit. */
async function attempt(server: PrivateServer, candidate: Candidate, plan: Plan, job: Job): Promise<string | undefined> {
  const { aof } = plan;
  const save = `SAVE-${randomUUID()}`;
  await writeCopy(join(server.folder, AOF), plan, candidate, save, job);
  let failure: RdbError | string | undefined;
  let warning: string | undefined;
  server.start(candidate.binary, settingsFor(aof, candidate, save, job), (line) => {
    const [, error, command] = FAILED_COMMAND.exec(line) ?? [];
    if (error === undefined) return;
    const what = printable(`${command.toUpperCase()}: ${error.slice(0, 300)}`);
    if (isRefusedCall(error)) failure ??= scriptRefusal(what);
    else if (failsAnywhere(command, error))
      warning ??= `a command failed in the replay, as it would on any server (${what})`;
    else failure ??= `does not understand a command, or cannot run it (${what})`;
  });
  await awaitDump(server, () => failure !== undefined, job).catch((error) => {
    // From Redis 7 on, a script that fails while an AOF is loaded crashes the server.
    const hasScripts = commandsUsed(aof).some(({ info }) => info.name === "EVAL" || info.name === "EVALSHA");
    throw hasScripts && /crashed by signal/.test(server.log) ? scriptRefusal("the server crashed in it") : error;
  });
  // The log may lag behind the file.
  for (
    let waited = 0;
    !failure && !/DB saved on disk/.test(server.log) && server.ended === undefined && waited < 2000;
    waited += POLL_MS
  )
    await sleep(POLL_MS);
  if (typeof failure === "object") throw failure;
  if (failure) await server.reset();
  else if (warning) job.warn(unplaced("command", warning));
  return failure;
}

/** Opens the dump that results from a source's commands. A source with no commands needs no server. */
export async function replay(job: Job, source: Source): Promise<OpenedFile> {
  const kept = (data: RandomAccess, size: number): OpenedFile => {
    const snapshot = new DataSource(data, size);
    return { size, chunks: snapshot, seek: () => snapshot.seek() };
  };
  const aof = await openAof(source, job);
  if (!isAof(aof)) return kept(aof.data, aof.data.size);

  const stop = await soundUpTo(aof, job.options.until, job);
  const [first] = aof.files;
  if (first?.snapshot && (stop?.commands ?? commandsIn(aof)) === 0) return kept(first.data, first.commandsStart);
  if (!first) throw new UsageError("the manifest names no file");
  const plan: Plan = { aof, stop, moves: await SlotMoves.of(aof, stop, job) };
  const server = new PrivateServer();
  try {
    await withFittingServer(server, plan, job, (candidate) => attempt(server, candidate, plan, job));
    for (const warning of plan.moves.warnings) job.warn(warning);
    // The folder is about to be removed. The open file stays readable, but `seek` could not open it again.
    return { ...(await openFile(job, join(server.folder, DUMP))), seek: undefined };
  } finally {
    await server.close();
  }
}
