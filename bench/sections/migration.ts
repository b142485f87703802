import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { compare, memory, printTable, ratio, rdbkit, type Settings, scratch, time } from "../measure.js";
import { FOLDER, workload } from "../workloads.js";

export async function migration({ runs }: Settings): Promise<void> {
  const [file, socket, resp] = [workload("ziplist"), scratch("socket"), scratch("commands.resp")];
  compare(1, [rdbkit("export", file, "-o", resp)]);
  const server = spawn("redis-server", ["--port", "0", "--unixsocket", socket, "--dir", FOLDER, "--save", ""]);
  try {
    for (let log = ""; !/ready to accept/i.test(log); ) log += (await once(server.stdout, "data"))[0];
    const before = (): unknown => execFileSync("redis-cli", ["-s", socket, "flushall", "sync"]);
    const commands = {
      "`redis-cli --pipe`, of RESP in a file": ["sh", "-c", 'redis-cli -s "$0" --pipe < "$1"', socket, resp],
      "`load`": rdbkit("load", file, `unix://${socket}`),
      "`load --verify`": rdbkit("load", file, `unix://${socket}`, "--verify"),
    };
    const results = compare(
      runs,
      Object.values(commands).map((command) => ({ command, before })),
    );
    const rows = Object.keys(commands).map((name, i) => [
      name,
      time(results[i]),
      ratio(results[0], results[i]),
      memory(results[i]),
    ]);
    printTable("Into a server, the ziplist workload", [["", "time", "the pipe's time over this", "memory"], ...rows]);
  } finally {
    server.kill("SIGKILL");
    rmSync(resp);
  }
}
