/** Hints for likely slips in a call. */
import { existsSync, statSync } from "node:fs";
import type { Command } from "commander";
import { UsageError } from "../src/core/faults/fault.js";
import { shellWord } from "../src/run/shell.js";

/** For `rdbkit dump.rdb`, which lacks a command, suggests the likely ones. Commander handles a mistyped command. */
export function refuseFileAsCommand(program: Command, [first, second]: string[]): void {
  const isCommand = (word: string): boolean => word === "help" || program.commands.some((each) => each.name() === word);
  if (first === undefined || isCommand(first) || /^-./.test(first)) return;
  if (first !== "-" && !/[./\\]/.test(first) && !existsSync(first)) return;
  const file = shellWord(first);
  const lines = isCommand(second)
    ? [`rdbkit ${second} ${file}`]
    : /\.(nd)?jsonl?(\.gz)?$/i.test(first)
      ? [`rdbkit build ${file} -o dump.rdb`]
      : [
          `rdbkit export ${file}   # its keys, as JSON`,
          `rdbkit stats ${file}    # where the memory goes`,
          `rdbkit check ${file}    # whether it is sound`,
        ];
  throw new UsageError(
    `a command comes before ${file}. Try:\n  ${lines.join("\n  ")}\n\`rdbkit --help\` lists them all.`,
  );
}

/** Flags that other tools have, each with the flag that does that here, and a hint for a command that has it. */
const OTHER_FLAGS: [typed: RegExp, ours: string, hint: (word: string) => string][] = [
  [/^(jsonl?|csv|parquet|resp)$/, "--format", (word) => `Use --format ${word}. The default is JSON Lines.`],
  [/^(pattern|prefix|filter|glob|keys)$/, "--match", () => "To choose keys by name, use --match 'user:*'."],
  [/^(database|n)$/, "--db", () => "To choose a database, use --db."],
  [
    /^(host|port|p|password|pass|a|user|u)$/,
    "--scan",
    () => "Name a server by its URL: redis://user:password@host:6379.",
  ],
];

const isFileName = (word: string): boolean => /\.(rdb|aof|(nd)?jsonl?|csv|parquet|resp|html|txt)(\.gz)?$/i.test(word);

/** A socket's URL cannot end in its database, as that of a host does. */
function hintForSocket(word: string): string | undefined {
  const [, path, db] = /^unix:\/\/(\/[^@]*)\/(\d+)$/.exec(word) ?? [];
  if (!path || !existsSync(path) || !statSync(path).isSocket()) return undefined;
  return `To choose a socket's database, write ${shellWord(`unix://${path}?db=${db}`)}.`;
}

/** Of two servers, the first has TLS flags of its own. */
function hintForTls(command: Command): string | undefined {
  const [first, ...others] = command.args.filter((word) => /^(rediss?|unix):/.test(word));
  const given = ["cacert", "cert", "key", "insecure"].filter((name) => command.getOptionValue(name));
  const isOnlyFirst = first?.startsWith("rediss:") && others.length > 0 && !others.at(-1)?.startsWith("rediss:");
  if (!isOnlyFirst || given.length === 0 || !["load", "diff"].includes(command.name())) return undefined;
  return `For the first server, use ${given.map((name) => `--source-${name}`).join(", ")}.`;
}

/** What the user may have meant by a call that failed, if there is a likely answer. */
export function hintFor(program: Command, error: unknown): string | undefined {
  const command = program.commands.find((each) => each.name() === program.args[0]);
  const { code, path } = Object(error) as NodeJS.ErrnoException;
  if (!command) return undefined;
  const has = (flag: string): boolean => command.options.some(({ long, short }) => long === flag || short === flag);
  const { args } = command;
  if (code === "commander.unknownOption") {
    const word = args.find((each) => /^-./.test(each) && !has(each))?.replace(/^--?|=.*/g, "") ?? "";
    return OTHER_FLAGS.find(([typed, ours]) => typed.test(word) && has(ours))?.[2](word);
  }
  const ofServer = args.map(hintForSocket).find(Boolean) ?? hintForTls(command);
  if (ofServer) return ofServer;
  const isSurplus = code === "commander.excessArguments" || code === "commander.missingMandatoryOptionValue";
  const stray = isSurplus
    ? args.slice(1).at(-1)
    : code === "ENOENT"
      ? args.slice(1).find((each) => each === path)
      : undefined;
  if (stray === undefined) return undefined;
  if (command.name() === "grep")
    return existsSync(args[0])
      ? `The pattern comes first: rdbkit grep ${shellWord(stray)} ${shellWord(args[0])}`
      : undefined;
  if (isFileName(stray))
    return isSurplus && has("-o") && !existsSync(stray) ? `To write that file, use -o ${shellWord(stray)}.` : undefined;
  return has("--match") && !stray.includes("/")
    ? `To choose keys by name, use --match ${shellWord(stray)}.`
    : undefined;
}
