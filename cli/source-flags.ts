/** The flags that say how a source is read. */
import { type Command, Option } from "commander";
import { noEffect } from "../src/core/faults/fault.js";
import { flagOf } from "../src/run/options/no-effect.js";
import { isServerText } from "../src/run/server-url.js";
import { positiveNumber, repeated } from "./flag-values.js";
import { warn } from "./terminal.js";

const ACCESS = ["cacert", "cert", "key", "insecure", "timeout"];
const SOURCE_ACCESS = ["sourceCacert", "sourceCert", "sourceKey", "sourceInsecure"];

export function untilOption(): Option {
  return new Option(
    "--until <where>",
    'of an AOF, only the first N commands, those up to a time, or those before the last "flush"',
  );
}

function addServerFlags(command: Command): void {
  const loads = command.name() === "load";
  const whose = loads ? "the target's" : "the server's";
  command
    .optionsGroup(
      `For a server's URL in place of a dump (a snapshot makes it fork, as BGSAVE\ndoes; its password is in the URL or RDBKIT_${loads ? "SOURCE_" : ""}PASSWORD):`,
    )
    .option("--scan", "read it by SCAN and DUMP instead: no fork, but no single moment")
    .option("--timeout <seconds>", "give up on a server after this much silence (default: 60)", positiveNumber);
  if (loads || command.name() === "diff") {
    const first = loads ? "the source" : "the first of two servers";
    command
      .option("--source-cacert <file>", `--cacert for ${first}`)
      .option("--source-cert <file>", `--cert for ${first}`)
      .option("--source-key <file>", `--key for ${first}`)
      .option("--source-insecure", `--insecure for ${first}`);
  }
  if (loads) command.optionsGroup("Options:");
  command
    .option("--rate <keys>", `${loads ? "send, and scan," : "scan"} at most this many keys a second`, positiveNumber)
    .option("--cacert <file>", "TLS: the certificate of the CA to trust")
    .option("--cert <file>", "TLS: a client certificate")
    .option("--key <file>", "TLS: its private key")
    .option("--insecure", `TLS: do not check ${whose} certificate`);
}

function warnOfIdleFlags(command: Command): void {
  const loads = command.name() === "load";
  const sources = [...command.args.slice(0, loads ? -1 : undefined), ...[command.opts().since ?? []].flat()];
  const servers = sources.filter(isServerText).length;
  const warnOf = (names: string[], when: string): void => {
    for (const name of names) if (command.opts()[name] !== undefined) warn(noEffect(flagOf(name), when));
  };
  if (servers === 0) warnOf(loads ? ["scan"] : ["scan", "rate", ...ACCESS], "unless a source is a server");
  if (servers + Number(loads) < 2) warnOf(SOURCE_ACCESS, "unless there are two servers");
}

export function addSourceFlags(command: Command): Command {
  addServerFlags(command);
  command.hook("preAction", warnOfIdleFlags);
  return command
    .optionsGroup("For an AOF (without --replay, only its snapshot is read):")
    .option("--replay", "apply its commands, in a private server that needs the memory of the data set")
    .addOption(untilOption())
    .option("--replay-server <path>", "that server (default: redis-server or valkey-server)")
    .option("--replay-module <path>", "a module for it; may be repeated", repeated)
    .option("--replay-timeout <seconds>", "give up after this long without progress (default: 30)", positiveNumber);
}
