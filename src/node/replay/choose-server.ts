/** Finds a server that can replay an AOF, by starting each candidate empty and asking it. */
import { existsSync, realpathSync } from "node:fs";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import { isSystemError, printable, UsageError } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import type { CommandInfo } from "../../formats/aof/command-names.js";
import { releaseOf } from "../../formats/rdb/producer.js";
import { FORK_VERSION, parseRelease, type Release, releaseName, versionOfRelease } from "../../formats/rdb/releases.js";
import { type Aof, commandsUsed } from "../../recovery/aof/aof.js";
import type { Stop } from "../../recovery/aof/until.js";
import { filesBefore } from "../../recovery/aof/write.js";
import type { Job } from "../../run/job.js";
import { infoFields } from "../../server/client/replies.js";
import type { PrivateServer } from "./private-server.js";

export interface Candidate {
  binary: string;
  release: Release | undefined;
  /** The server's own commands, in upper case. Modules' commands are left out, as they cannot be disabled. */
  builtIn: string[];
  /** The commands that the server flags as writing, those of its modules too, each with the index of its first key. */
  writes: Map<string, number>;
  modules: string[][];
}

const START_TIMEOUT_MS = 20_000;
export const MODULE_ADVICE = "Name the module's file with --replay-module PATH";

/** The first three complaints in a server's log; or its first three lines, if it has no complaints. */
export function complaintsIn(log: string): string {
  const lines = log
    .split("\n")
    .filter(
      (line) =>
        / # |^\*\*\*|^>>>/.test(line) &&
        !/WARNING|oO0O|Redis version|Configuration loaded|Server initialized|lua-enable-insecure-api/.test(line),
    );
  const shown = (lines.length > 0 ? lines : log.trim().split("\n")).slice(0, 3);
  return printable(shown.map((line) => line.replace(/^.*? # /, "").slice(0, 300)).join(" "));
}

async function interview(server: PrivateServer, binary: string, job: Job): Promise<Candidate & { has: Set<string> }> {
  const modules = [job.options.replayModule ?? []].flat().map((path) => ["loadmodule", resolve(path)]);
  server.start(binary, modules);
  try {
    const deadline = Date.now() + START_TIMEOUT_MS;
    let commands: unknown;
    while (!Array.isArray(commands)) {
      job.throwIfAborted();
      const { ended } = server;
      if (isSystemError(ended))
        throw new UsageError(`${printable(binary)} ${ended.code === "ENOENT" ? "is not there" : "cannot be run"}`);
      if (ended !== undefined || Date.now() > deadline)
        throw new UsageError(`${printable(binary)} does not start as a server: ${complaintsIn(server.log) || ended}`);
      commands = await server.ask("COMMAND");
    }
    const info = infoFields(await server.ask("INFO", "server"));
    const vendor = info.has("valkey_version") ? "valkey" : "redis";
    const all = commands.map(([name, , flags, firstKey]) => ({
      name: String(name).toUpperCase(),
      firstKey: Number(firstKey),
      flags: (flags as unknown[]).map(String),
    }));
    const names = (test: (command: (typeof all)[number]) => boolean): string[] =>
      all.filter(test).map(({ name }) => name);
    const writes = all.filter(({ flags }) => flags.includes("write") && !flags.includes("admin"));
    return {
      binary,
      release: parseRelease(`${vendor}-${info.get(`${vendor}_version`)}`),
      has: new Set(names(() => true)),
      builtIn: names(({ name, flags }) => !flags.includes("module") && !name.includes(".")),
      writes: new Map(writes.map(({ name, firstKey }) => [name, firstKey])),
      modules,
    };
  } finally {
    await server.stop();
  }
}

function loads(release: Release, { format, version }: Header): boolean {
  if (release.vendor === "valkey" && format === "redis") return version <= FORK_VERSION;
  return release.vendor === format && version <= versionOfRelease(release);
}

function lackOf(
  { release, has }: Candidate & { has: Set<string> },
  commands: CommandInfo[],
  header: Header | undefined,
): string | undefined {
  const name = release ? releaseName(release) : "a server";
  if (release && header && !loads(release, header))
    return `is ${name}, and the snapshot needs ${releaseName(releaseOf(header))} or newer`;
  const unknown = commands.find(
    ({ name: command, kind }) => (kind === "write" || kind === "module") && !has.has(command),
  );
  if (!unknown) return undefined;
  return `is ${name}, which has no ${printable(unknown.name)}${unknown.kind === "module" ? `. ${MODULE_ADVICE}` : ": it is too old, or of another vendor"}`;
}

/** The usual names, and then any other programs of those names that stand later on the PATH. */
function usualBinaries(header: Header | undefined): string[] {
  const names = ["redis-server", "valkey-server"];
  if (header && releaseOf(header).vendor === "valkey") names.reverse();
  const folders = (process.env.PATH ?? "").split(delimiter).filter((folder) => isAbsolute(folder));
  const shadowed = (name: string): string[] => {
    const paths = folders.map((folder) => join(folder, name)).filter((path) => existsSync(path));
    const files = paths.map((path) => realpathSync(path));
    return paths.filter((_, i) => i > 0 && files.indexOf(files[i]) === i);
  };
  return [...names, ...names.flatMap(shadowed)];
}

/**
 * Lets each server that has the AOF's commands try the replay, until one succeeds. `attempt` returns why its server
 * does not fit after all, as when it has a command but not one of its options.
 */
export async function withFittingServer(
  server: PrivateServer,
  { aof, stop }: { aof: Aof; stop: Stop | undefined },
  job: Job,
  attempt: (candidate: Candidate) => Promise<string | undefined>,
): Promise<void> {
  const { replayServer } = job.options;
  const header = aof.files[0]?.snapshot?.found.header;
  const files = filesBefore(aof.files, stop);
  const commands = commandsUsed({ ...aof, files })
    .filter(({ file, offset }) => file !== stop?.file || offset < stop.offset)
    .map(({ info }) => info);
  const binaries =
    replayServer === undefined
      ? usualBinaries(header)
      : [replayServer.includes("/") ? resolve(replayServer) : replayServer];
  const reasons: string[] = [];
  for (const binary of binaries) {
    const candidate = await interview(server, binary, job).catch((error) => {
      if (!(error instanceof UsageError)) throw error;
      reasons.push(error.message);
    });
    if (!candidate) continue;
    const lack = lackOf(candidate, commands, header) ?? (await attempt(candidate));
    if (!lack) return;
    reasons.push(`${printable(binary)} ${lack}`);
  }
  throw new UsageError(
    `--replay needs a server that can load this AOF:\n  ${reasons.join("\n  ")}\nInstall one, or name its binary with --replay-server PATH`,
  );
}
