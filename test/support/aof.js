// AOFs put together from commands, and real servers that write and load them.
import { cpSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { exportRdb } from "#src/index.js";
import { folder, gather, parseLines, until } from "./run.js";
import { startServer } from "./server.js";

export { command, commands } from "./assemble.js";

/** A folder with these files; a manifest line for each that has a server's name, unless `manifest` is given. */
export function appendonlydir(files, manifest) {
  const path = join(folder(), "appendonlydir");
  mkdirSync(path);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(path, `appendonly.aof.${name}`), content);
  const lines = Object.keys(files).map(
    (name) => `file appendonly.aof.${name} seq ${Number.parseInt(name, 10)} type ${name.split(".")[1][0]}\n`,
  );
  if (manifest !== null) writeFileSync(join(path, "appendonly.aof.manifest"), manifest ?? lines.join(""));
  return path;
}

export async function commandRecords(source, options) {
  return parseLines(String((await gather((to) => exportRdb(source, to, { ...options, commands: true }))).output));
}

const nameFor = (kind) => (kind.release < 700 ? "appendonly.aof" : "appendonlydir");

export async function startWithAof(kind, args = []) {
  const server = await startServer({ kind, args: ["--appendonly", "yes", "--appendfsync", "no", ...args] });
  const rewrite = async () => {
    await server.client.bgrewriteaof();
    await until(
      async () => /aof_rewrite_in_progress:0\s+aof_rewrite_scheduled:0/.test(await server.client.info("persistence")),
      "the rewrite",
    );
  };
  /** A copy of the AOF as it is now. */
  const copy = async () => {
    await server.client.ping();
    const path = join(folder(), nameFor(server.kind));
    cpSync(join(server.dir, nameFor(server.kind)), path, { recursive: true });
    return path;
  };
  return { ...server, rewrite, copy };
}

/** A server that has started on a copy of an AOF: a file or a folder. */
export function startOnAof(kind, path, args = []) {
  const dir = folder();
  cpSync(path, join(dir, isFolder(path) ? "appendonlydir" : "appendonly.aof"), { recursive: true });
  return startServer({ kind, dir, args: ["--appendonly", "yes", ...args] });
}

function isFolder(path) {
  return statSync(path).isDirectory();
}

/** The file that the newest commands are in. */
export function lastFile(path) {
  return isFolder(path)
    ? join(
        path,
        readdirSync(path).findLast((name) => name.endsWith(".incr.aof")),
      )
    : path;
}
