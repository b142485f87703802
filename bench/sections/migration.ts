import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { compare, memory, printTable, ratio, rdbkit, type Settings, scratch, time } from "../measure.js";
import { FOLDER, workload } from "../workloads.js";

const LATENCY_MS = 20;
const SOCKET = scratch("socket");
const URL_OF_SERVER = `unix://${SOCKET}`;

const ask = (...command: string[]): unknown => execFileSync("redis-cli", ["-s", SOCKET, ...command]);
const flush = (): unknown => ask("flushall", "sync");

/** Runs `use` while a program listens on `socket`. */
async function listening(socket: string, [program, ...args]: string[], use: () => void | Promise<void>): Promise<void> {
  const child = spawn(program, args);
  try {
    for (let log = ""; !/ready to accept/i.test(log); ) log += (await once(child.stdout, "data"))[0];
    await use();
  } finally {
    child.kill("SIGKILL");
    rmSync(socket, { force: true });
  }
}

function withServer(use: () => void | Promise<void>): Promise<void> {
  const settings = ["--dir", FOLDER, "--save", "", "--repl-diskless-sync-delay", "0"];
  return listening(SOCKET, ["redis-server", "--port", "0", "--unixsocket", SOCKET, ...settings], use);
}

function intoServer(runs: number): void {
  const [file, resp] = [workload("ziplist"), scratch("commands.resp")];
  compare(1, [rdbkit("export", file, "-o", resp)]);
  const commands = [["sh", "-c", 'redis-cli -s "$0" --pipe < "$1"', SOCKET, resp], rdbkit("load", file, URL_OF_SERVER)];
  const results = compare(
    runs,
    commands.map((command) => ({ command, before: flush })),
  );
  rmSync(resp);
  const rows = ["`redis-cli --pipe`, of RESP in a file", "`load`"].map((name, i) => [
    name,
    time(results[i]),
    ratio(results[0], results[i]),
    memory(results[i]),
  ]);
  printTable("Into a server, the ziplist workload", [["", "time", "the pipe's time over this", "memory"], ...rows]);
}

export function migration({ runs }: Settings): Promise<void> {
  return withServer(() => intoServer(runs));
}

export function verifying({ runs }: Settings): Promise<void> {
  const far = scratch("far-socket");
  const delay = [
    process.execPath,
    fileURLToPath(new URL("../delay.js", import.meta.url)),
    far,
    SOCKET,
    `${LATENCY_MS}`,
  ];
  const row = (name: string, file: string, socket: string): string[] => {
    const jobs = [[], ["--verify"]].map((flags) => rdbkit("load", file, `unix://${socket}`, ...flags));
    const [load, both] = compare(
      runs,
      jobs.map((command) => ({ command, before: flush })),
    );
    return [name, time(load), time(both), ratio(both, load), memory(both)];
  };
  return withServer(() =>
    listening(far, delay, () =>
      printTable("Verifying", [
        ["", "`load`", "`load --verify`", "over `load`", "its memory"],
        row("ziplist", workload("ziplist"), SOCKET),
        row("strings, 20 MB", workload("strings", 20), SOCKET),
        row(`ziplist, ${LATENCY_MS} ms away`, workload("ziplist"), far),
      ]),
    ),
  );
}

export function snapshots({ runs }: Settings): Promise<void> {
  const output = scratch("taken.rdb");
  const before = (): void => rmSync(output, { force: true });
  const backUp = rdbkit("convert", URL_OF_SERVER, "-o", output);
  return withServer(() => {
    const rows = (["ziplist", "mixed", "strings", "bigkey"] as const).map((name) => {
      compare(1, [{ command: rdbkit("load", workload(name), URL_OF_SERVER, "--drop-expiry"), before: flush }]);
      const [theirs, snapshot, scan] = compare(
        runs,
        [["redis-cli", "-s", SOCKET, "--rdb", output], backUp, [...backUp, "--scan"]].map((command) => ({
          command,
          before,
        })),
      );
      return [name, time(theirs), time(snapshot), ratio(snapshot, theirs), memory(snapshot), time(scan), memory(scan)];
    });
    before();
    const head = ["", "`redis-cli --rdb`", "`convert URL`", "over that", "memory", "with `--scan`", "memory"];
    printTable("Out of a server", [head, ...rows]);
  });
}
