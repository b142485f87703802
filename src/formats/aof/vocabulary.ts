/** The commands that an AOF may hold: those that rdbkit knows, and those that `--allow-command` adds. */
import { quote, UsageError } from "../../core/faults/fault.js";
import { type CommandInfo, commandInfo, newCommand } from "./command-names.js";

/** No server or module has a longer name, but a renamed command may. */
const LONGEST_USUAL_NAME = 64;
const MAX_CACHED = 4096;

function withAlias(info: CommandInfo, alias: string): CommandInfo {
  const subcommands =
    info.subcommands && [...info.subcommands].map(([name, each]) => [name, { ...each, alias }] as const);
  return { ...info, alias, subcommands: subcommands && new Map(subcommands) };
}

/** Reads `NAME` or `NAME=REAL`. */
function parseAllowed(given: string): [name: string, info: CommandInfo] {
  const [, text, real] = /^(.*?)(?:=([^=]*))?$/s.exec(given) as RegExpExecArray;
  const name = Buffer.from(text).toString("latin1").toUpperCase();
  if (name === "" || real === "")
    throw new UsageError(`--allow-command takes NAME, or NAME=REAL for a renamed command; found ${quote(given)}`);
  const known = commandInfo(real ?? name);
  if (real === undefined) return [name, known.kind === "unknown" ? newCommand(name, "module") : known];
  if (known.kind === "unknown")
    throw new UsageError(
      `--allow-command ${quote(given)}: rdbkit knows no command ${quote(real)}. Put the name that the AOF has first, and the command's usual name after the =`,
    );
  return [name, withAlias(known, name)];
}

export class Vocabulary {
  /** By the name that the AOF has, in upper case. */
  readonly allowed: Map<string, CommandInfo>;
  readonly longestName: number;
  /** Commands by a hash of the name's bytes, so that no string is made for each command. */
  private readonly cache = new Map<number, { bytes: Buffer; info: CommandInfo }>();

  /** `given` holds the values of `--allow-command`. */
  constructor(readonly given: readonly string[]) {
    this.allowed = new Map(given.map(parseAllowed));
    this.longestName = Math.max(LONGEST_USUAL_NAME, ...[...this.allowed.keys()].map(({ length }) => length));
  }

  /** The values of `--allow-command` that name this command. */
  givenFor({ alias, name }: CommandInfo): string[] {
    return this.given.filter((each) => parseAllowed(each)[0] === (alias ?? name));
  }

  /** The command whose name is these bytes of `chunk`. */
  find(chunk: Buffer, at = 0, length = chunk.length): CommandInfo {
    const { cache } = this;
    let hash = length;
    for (let i = 0; i < length; i++) hash = (Math.imul(hash, 31) + chunk[at + i]) & 0x3fffffff;
    const cached = cache.get(hash);
    let same = cached?.bytes.length === length;
    for (let i = 0; cached && same && i < length; i++) same = cached.bytes[i] === chunk[at + i];
    if (cached && same) return cached.info;
    const bytes = Buffer.from(chunk.subarray(at, at + length));
    const name = bytes.toString("latin1").toUpperCase();
    const info = this.allowed.get(name) ?? commandInfo(name);
    if (info.kind !== "unknown" && cache.size < MAX_CACHED) cache.set(hash, { bytes, info });
    return info;
  }

  /** The subcommand of `info` that `word` names. Its kind is `unknown` if there is no such subcommand. */
  subcommandOf(info: CommandInfo, word: Buffer): CommandInfo {
    const subcommand = word.toString("latin1").toUpperCase();
    const known = info.subcommands?.get(subcommand);
    if (known) return known;
    // Allowing a known command allows the subcommands that are newer than rdbkit.
    return this.allowed.has(info.name) ? info : { ...newCommand(info.name, "unknown"), subcommand };
  }
}

const vocabularies = new WeakMap<object, Vocabulary>();

/** The vocabulary that a call's options ask for. */
export function vocabularyOf(options: { allowCommand?: string | readonly string[] }): Vocabulary {
  const given = [options.allowCommand ?? []].flat();
  const last = vocabularies.get(options);
  // A program may change its options between two calls.
  const vocabulary = last?.given.join(" ") === given.join(" ") ? last : new Vocabulary(given);
  vocabularies.set(options, vocabulary);
  return vocabulary;
}
