import type { Command } from "commander";
import type { LoadOptions } from "../../src/jobs/load/sources.js";
import type { CommandFlags } from "../../src/run/options/table.js";
import { EXIT } from "../exit.js";
import { dumpSource, runOptions, serverPassword, silenceClient, sourcePassword } from "../files.js";
import { addExamples, addFlags } from "../flags.js";
import { print, printJson, say } from "../terminal.js";

type Flags = LoadOptions & CommandFlags<"load">;

export function addLoad(program: Command): void {
  const command = program
    .command("load")
    .description("load dumps, or another server's data, into a running server or cluster")
    .usage("[options] <files...> <url>")
    .argument("<files>", "one dump or several; or the URL of a server to copy")
    .argument("<url...>", "the target: redis://[user@]host[:port][/db], rediss://… for TLS, or unix:///path[?db=N]")
    .action(run);
  addExamples(
    addFlags(command, "load"),
    [
      ["rdbkit load dump.rdb redis://localhost:6379 --verify", "any node of a cluster will do"],
      ["rdbkit load shard-*.rdb redis://localhost:6379", "several dumps"],
      ["rdbkit load redis://old:6379 redis://new:6379", "copy a server or a cluster; later writes are not followed"],
      ["RDBKIT_PASSWORD=… rdbkit load dump.rdb rediss://admin@cache.example --dry-run", "see what would happen"],
    ],
    "The target's password comes from the URL, RDBKIT_PASSWORD or REDISCLI_AUTH; a source's from RDBKIT_SOURCE_PASSWORD.\nIf a load stops, run it again: keys that are already there, and the same, are passed over.",
  );
}

async function run(first: string, rest: string[], { json, ...flags }: Flags): Promise<void> {
  const [files, url] = [[first, ...rest.slice(0, -1)], rest[rest.length - 1]];
  const { loadRdb } = await import("../../src/node/load-rdb.js");
  const { loadView } = await import("../views/load.js");
  // The first signal ends the load with its report, and a second ends the process.
  const interrupt = new AbortController();
  for (const name of ["SIGINT", "SIGTERM"] as const) process.once(name, () => interrupt.abort(name));
  silenceClient();
  try {
    const report = await loadRdb(files.map(dumpSource), url, {
      ...flags,
      ...runOptions(),
      password: serverPassword(),
      sourcePassword: sourcePassword(),
      signal: interrupt.signal,
    });
    process.exitCode = report.stopped ? EXIT.usage : report.problems.length > 0 ? EXIT.no : EXIT.ok;
    const { problems, summary } = loadView(report, flags.dryRun ?? false);
    for (const line of problems) say(line);
    if (json) printJson(report);
    else print(summary);
  } finally {
    if (interrupt.signal.aborted) process.kill(process.pid, interrupt.signal.reason);
  }
}
