/** Reads the lists of `--keys-from` and `--exclude-from`. */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { asBuffer, toBuffer } from "../../core/bytes/text.js";
import { printable, UsageError } from "../../core/faults/fault.js";
import { NameFiles, type Source } from "../../core/io/source.js";
import { type NameSet, nameSetOf } from "../../core/names/name-set.js";
import { parseName } from "../../core/names/names.js";
import { platform } from "../../core/platform.js";
import { decodeText, sniff } from "../../formats/json/text-chunks.js";
import { MAGIC_SIZE, startsWithMagic } from "../../formats/rdb/codes.js";
import type { Job } from "../job.js";
import type { NameList } from "../options/types.js";
import { openInput, sourceName } from "./input.js";

/** A list is held as one JavaScript string, which limits its size. */
const MAX_LIST = 1 << 28;
const NO_NAMES = "this is a dump, not a list of names. `rdbkit keys` lists a dump's";
const UTF8_MARK = "\xef\xbb\xbf";
/** A space, a tab, a no-break space, or the byte-order mark of a file that was appended. The last two are UTF-8. */
const BLANK = `(?:[ \\t]|\\xc2\\xa0|${UTF8_MARK})`;
const OUTER_BLANKS = new RegExp(`^${BLANK}+|(?<!${BLANK})${BLANK}+$`, "g");
/** What `keys --long` puts after a name. */
const LONG_COLUMNS = /\t\d+\t[a-z]+\t\d+\t\S+$/;

const latin1 = (bytes: Buffer): string => bytes.toString("latin1");

export const trimLine = (line: string): string => line.replace(OUTER_BLANKS, "");

/** Names that are given one by one, each in its spellings. */
export const nameSetOfTexts = (names: string[][]): NameSet => nameSetOf(() => names);

/** Blanks around a name are most often a slip. In case they are meant, the untrimmed line is a second spelling. */
function* namesIn(text: string): Generator<string[]> {
  for (const [line] of text.matchAll(/[^\r\n]+/g)) {
    const trimmed = trimLine(line);
    if (trimmed === "") continue;
    const name = parseName(trimmed.replace(LONG_COLUMNS, ""));
    yield name === trimmed && trimmed !== line ? [name, line] : [name];
  }
}

/** A list as people save it, with a character for each byte of its UTF-8. `ifDump` is the refusal of a dump. */
export async function listText(
  job: Job,
  source: Source,
  flag: string,
  ifDump: string,
  room = MAX_LIST,
): Promise<string> {
  const all = new ByteWriter();
  const refuse = (why: string): UsageError => new UsageError(`${flag} ${printable(sourceName(source))}: ${why}`);
  for await (const chunk of (await openInput(job.aside, source, "bytes")).chunks) {
    if (all.length === 0 && startsWithMagic(chunk.toString("latin1", 0, MAGIC_SIZE)) && !platform.isUtf8(chunk))
      throw refuse(ifDump);
    if (all.length + chunk.length > room) throw refuse("a list may have 256 MiB. Split it, or use --match");
    all.copy(chunk);
  }
  const bytes = all.contents();
  const isUtf16 = sniff(bytes) !== "utf8";
  return latin1(isUtf16 ? Buffer.from(decodeText(bytes)) : bytes).replace(new RegExp(`^${UTF8_MARK}`), "");
}

function bytesOf(name: unknown, flag: string): Buffer {
  if (typeof name === "string") return toBuffer(name);
  if (name instanceof Uint8Array) return asBuffer(name);
  throw new UsageError(`a name for ${flag} must be a string or a Uint8Array`);
}

/** A job reads each list once, for all its sources, passes and threads. */
export async function readNameList(job: Job, list: NameList | undefined, flag: string): Promise<NameSet | undefined> {
  if (list === undefined) return undefined;
  if (!(list instanceof NameFiles) && (Array.isArray(list) || list instanceof Set))
    return nameSetOfTexts([...list].map((name) => [latin1(bytesOf(name, flag))]));
  let text = "";
  for (const source of list instanceof NameFiles ? list : [list as Source])
    text += `${await listText(job, source, flag, NO_NAMES, MAX_LIST - text.length)}\n`;
  return nameSetOf(() => namesIn(text));
}
