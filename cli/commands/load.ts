import type { Command } from "commander";
import type { LoadOptions } from "../../src/node/load-rdb.js";
import { EXIT } from "../exit.js";
import { dumpSource, runOptions } from "../files.js";
import { positiveNumber } from "../flag-values.js";
import { addExamples, addFilters, addRewrites, addTarget } from "../flags.js";
import { print, printJson, say } from "../terminal.js";

interface Flags extends LoadOptions {
  json?: boolean;
}

export function addLoad(program: Command): void {
  const command = program
    .command("load")
    .description("load a dump into a running server or cluster")
    .argument("<file>", "the dump")
    .argument("<url>", "redis://[user@]host[:port][/db], rediss://… for TLS, or unix:///path")
    .option("--replace", "overwrite keys that exist")
    .option("--dry-run", "say what a real run would, and write nothing")
    .option("--verify", "read every key back and compare")
    .option("--rate <keys>", "at most this many keys a second", positiveNumber)
    .option("--no-restore", "use plain commands even where RESTORE is allowed")
    .option("--cacert <file>", "TLS: the certificate of the CA to trust")
    .option("--cert <file>", "TLS: a client certificate")
    .option("--key <file>", "TLS: its private key")
    .option("--insecure", "TLS: do not check the server's certificate")
    .option("--json", "print the report as JSON")
    .action(run);
  addExamples(
    addFilters(addRewrites(addTarget(command))),
    [
      ["rdbkit load dump.rdb redis://localhost:6379 --verify", "any node of a cluster will do"],
      ["RDBKIT_PASSWORD=… rdbkit load dump.rdb rediss://admin@cache.example --dry-run", "see what would happen"],
    ],
    "The password comes from the URL, RDBKIT_PASSWORD or REDISCLI_AUTH.\nIf a load stops, run it again: keys that are already there, and the same, are passed over.",
  );
}

async function run(file: string, url: string, { json, ...flags }: Flags): Promise<void> {
  const { loadRdb } = await import("../../src/node/load-rdb.js");
  const { loadView } = await import("../views/load.js");
  const password = process.env.RDBKIT_PASSWORD || process.env.REDISCLI_AUTH;
  // The first signal ends the load with its report, and a second ends the process.
  const interrupt = new AbortController();
  for (const name of ["SIGINT", "SIGTERM"] as const) process.once(name, () => interrupt.abort(name));
  // ioredis would print its own warnings about passwords.
  console.warn = (): void => {};
  try {
    const report = await loadRdb(dumpSource(file), url, {
      ...flags,
      ...runOptions(),
      password,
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
