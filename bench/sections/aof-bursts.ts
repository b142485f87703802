/** AOFs that real servers have written get several bursts of damage. Each repair is started on the same server. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { repairRdb } from "../../src/index.js";
import { AOF_HARMS, HISTORIES, judgeAof, passesAof, resp } from "../aof-damage.js";
import { seeded } from "../damage.js";
import { printTable, type Settings, scratch } from "../measure.js";

const STEPS = 1000;
const DIR = scratch("aof-bursts");
const [SOCKET, AOF] = [join(DIR, "socket"), join(DIR, "appendonly.aof")];

/** The system's server, and those that `npm run servers` has installed. */
function binaries(): string[] {
  const folder = join(
    process.env.RDBKIT_SERVERS || fileURLToPath(new URL("../../../.servers", import.meta.url)),
    "bin",
  );
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => /^(redis|valkey)-\d/.test(name)) : [];
  return ["redis-server", ...names.map((name) => join(folder, name))];
}

/** Whether the server starts on this AOF. If it does, `use` runs before it is stopped. */
async function startsOn(binary: string, aof: Buffer, use = (): void => {}): Promise<boolean> {
  rmSync(DIR, { recursive: true, force: true });
  mkdirSync(DIR, { recursive: true });
  if (aof.length > 0) writeFileSync(AOF, aof);
  const settings = {
    port: "0",
    unixsocket: SOCKET,
    dir: DIR,
    save: "",
    appendonly: "yes",
    // By default a server on a busy disk puts off its writes, and the AOF would lack the last commands.
    appendfsync: "no",
    "aof-load-truncated": "no",
  };
  const child = spawn(
    binary,
    Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]),
  );
  const closed = once(child, "close");
  let log = "";
  const ready = new Promise<boolean>((resolve) =>
    child.stdout.on("data", (chunk) => {
      log += chunk;
      if (/ready to accept/i.test(log)) resolve(true);
    }),
  );
  try {
    const started = await Promise.race([ready, closed.then(() => false)]);
    if (started) use();
    return started;
  } finally {
    child.kill("SIGKILL");
    await closed;
  }
}

async function written(binary: string, commands: Buffer): Promise<Buffer> {
  await startsOn(binary, Buffer.alloc(0), () => {
    // A server before Redis 7 refuses this setting, and goes on without timestamps.
    execFileSync("redis-cli", ["-s", SOCKET, "config", "set", "aof-timestamp-enabled", "yes"]);
    execFileSync("redis-cli", ["-s", SOCKET, "--pipe"], { input: commands });
  });
  return readFileSync(existsSync(AOF) ? AOF : join(DIR, "appendonlydir/appendonly.aof.1.incr.aof"));
}

export async function aofBursts({ runs }: Settings): Promise<void> {
  const servers = binaries();
  const out = scratch("fixed.aof");
  const random = seeded(2526);
  const sum = { trials: 0, passed: 0, started: 0, calledExact: 0, untouched: 0, lost: 0, invented: 0, unreported: 0 };
  const rows = [];
  for (const [name, step] of Object.entries(HISTORIES)) {
    const passed = Object.keys(AOF_HARMS).map(() => 0);
    for (const binary of servers) {
      const original = await written(binary, resp(Array.from({ length: STEPS }, (_, i) => step(i, random)).flat()));
      for (const [column, harm] of Object.values(AOF_HARMS).entries()) {
        for (let run = 0; run < runs; run++) {
          const trial = harm(Buffer.from(original), random);
          rmSync(out, { force: true });
          const report = await repairRdb(trial.damaged, out, { aof: true });
          const output = report.outcome === "failed" ? Buffer.alloc(0) : readFileSync(out);
          const verdict = judgeAof(original, trial, output, report);
          const started = await startsOn(binary, output);
          passed[column] += Number(started && passesAof(verdict));
          sum.trials++;
          sum.started += Number(started);
          sum.calledExact += Number(report.outcome === "exact");
          for (const count of ["untouched", "lost", "invented", "unreported"] as const) sum[count] += verdict[count];
        }
      }
    }
    sum.passed += passed.reduce((a, b) => a + b);
    rows.push([name, ...passed]);
  }
  for (const path of [DIR, out]) rmSync(path, { recursive: true, force: true });
  printTable(`Bursts in AOFs: the trials that pass, of ${runs} on each of ${servers.length} servers`, [
    ["commands", ...Object.keys(AOF_HARMS)],
    ...rows,
  ]);
  console.log(
    `\n${sum.passed} of ${sum.trials} pass; ${sum.started} outputs start; ${sum.calledExact} are called exact.`,
  );
  console.log(
    `${sum.lost} of ${sum.untouched} untouched commands are lost; ${sum.unreported} lost commands are in no range of a report; ${sum.invented} commands are invented.`,
  );
}
