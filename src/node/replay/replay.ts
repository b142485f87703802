/**
 * Lets a real server compute what an AOF holds. The server loads a screened copy as its own AOF, and the last
 * command of that copy is a SAVE: while a server loads, nothing expires, so the dump has the expired keys too.
 */

import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { invalid, printable, type RdbError, UsageError, unplaced } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { DataSource, type OpenedFile, type Source } from "../../core/io/source.js";
import { databasesAskedFor } from "../../core/model/databases.js";
import { commandInfo } from "../../formats/aof/command-names.js";
import { writeCommand } from "../../formats/resp/resp.js";
import { type Aof, isAof } from "../../recovery/aof/aof.js";
import { openAof } from "../../recovery/aof/open.js";
import { isCallable, screen } from "../../recovery/aof/screen.js";
import { commandsIn, type Stop, soundUpTo } from "../../recovery/aof/until.js";
import { filesBefore, writeCommands } from "../../recovery/aof/write.js";
import type { Job } from "../../run/job.js";
import { copyData, openOutput } from "../../run/outputs.js";
import { isRefused, Refusal } from "../../server/client/refusals.js";
import { infoFields } from "../../server/client/replies.js";
import { openFile } from "../files.js";
import { type Candidate, chooseServer, complaintsIn, MODULE_ADVICE } from "./choose-server.js";
import { PrivateServer } from "./private-server.js";

const [AOF, DUMP] = ["appendonly.aof", "dump.rdb"];
const DEFAULT_TIMEOUT_S = 30;
const POLL_MS = 20;
/** MOVE, COPY and SWAPDB name databases too, and an empty one costs little. */
const LEAST_DATABASES = 256;
const MOST_DATABASES = 1 << 20;
/** What a server logs when a command of its AOF fails. The server then goes on with the next command. */
const FAILED_COMMAND = /sending an error to its AOF-loading-client: '(.*)' after processing the command '(.*)'/;
const REFUSED_CALL = /unknown (redis|valkey|server)? ?command called|not allowed from script/i;

async function writeCopy(
  path: string,
  aof: Aof,
  stop: Stop | undefined,
  server: Candidate,
  save: string,
  job: Job,
): Promise<void> {
  const output = openOutput(job, path, "resp");
  await copyData(job, aof.files[0].data, output.write, 0, aof.files[0].commandsStart);
  const writes = (name: string): boolean => server.writes.has(name);
  await writeCommands(
    output.write,
    {
      files: filesBefore(aof.files, stop),
      stop,
      withTimes: false,
      screen: (command, position) => screen(command, position, writes),
    },
    job,
  );
  const out = new ByteWriter();
  writeCommand(out, save);
  output.write(out.contents());
  await output.commit();
}

function settingsFor(aof: Aof, { builtIn, modules }: Candidate, save: string): string[][] {
  const needed = aof.files.flatMap(({ snapshot, survey }) => [
    survey.highestDb + 1,
    ...(snapshot?.report.warnings.map(databasesAskedFor) ?? []),
  ]);
  const databases = Math.max(LEAST_DATABASES, ...needed);
  if (databases > MOST_DATABASES)
    throw new UsageError(`the AOF uses db ${databases - 1}, and a replay has at most ${MOST_DATABASES} databases`);
  const removed = builtIn.filter((name) => name !== "SAVE" && !isCallable(commandInfo(name)));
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
async function awaitDump(server: PrivateServer, failure: () => Error | undefined, job: Job): Promise<void> {
  const timeout = job.options.replayTimeout ?? DEFAULT_TIMEOUT_S;
  let loaded = "";
  let asking = false;
  let last = { progress: "", at: Date.now() };
  while (!existsSync(join(server.folder, DUMP))) {
    job.throwIfAborted();
    if (failure()) return;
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
  const message = `a script failed, as one does that calls a command which is not replayed (${detail}). --until stops before it`;
  return invalid(message, "unsupported");
}

async function run(server: PrivateServer, aof: Aof, stop: Stop | undefined, job: Job): Promise<void> {
  const candidate = await chooseServer(server, aof, job);
  const save = `SAVE-${randomUUID()}`;
  await writeCopy(join(server.folder, AOF), aof, stop, candidate, save, job);
  let failure: Error | undefined;
  let warned = false;
  server.start(candidate.binary, settingsFor(aof, candidate, save), (line) => {
    const [, error, command] = FAILED_COMMAND.exec(line) ?? [];
    if (error === undefined) return;
    const what = printable(`${command.toUpperCase()}: ${error.slice(0, 300)}`);
    if (REFUSED_CALL.test(error)) {
      failure ??= scriptRefusal(what);
    } else if (isRefused(new Refusal(error), "badArguments", "payloadVersion", "badPayload", "noDatabase")) {
      failure ??= new UsageError(
        `the server does not understand a command (${what}). Name the release that wrote the AOF with --replay-server PATH`,
      );
    } else if (!warned) {
      warned = true;
      job.warn(unplaced("command", `a command failed in the replay, as it would on any server (${what})`));
    }
  });
  await awaitDump(server, () => failure, job).catch((error) => {
    // From Redis 7 on, a script that fails while an AOF is loaded crashes the server.
    const hasScripts = aof.files.some(({ survey }) => survey.names.has("EVAL") || survey.names.has("EVALSHA"));
    throw hasScripts && /crashed by signal/.test(server.log) ? scriptRefusal("the server crashed in it") : error;
  });
  // The log may lag behind the file.
  for (
    let waited = 0;
    !failure && !/DB saved on disk/.test(server.log) && server.ended === undefined && waited < 2000;
    waited += POLL_MS
  )
    await sleep(POLL_MS);
  if (failure) throw failure;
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
  const server = new PrivateServer();
  try {
    await run(server, aof, stop, job);
    // The folder is about to be removed. The open file stays readable, but `seek` could not open it again.
    return { ...(await openFile(job, join(server.folder, DUMP))), seek: undefined };
  } finally {
    await server.close();
  }
}
