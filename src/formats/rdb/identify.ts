/** Names what a file is when it is no dump, and what follows a dump's checksum. */

import { type Fault, mismatch, quote, unplaced } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { mayBeDragonfly } from "../../core/model/header.js";
import { findMagic, startsWithMagic } from "./codes.js";

/** The start of a command, also after an editor has changed the line ends or added a byte-order mark. */
const RESP_COMMAND = /^(\xef\xbb\xbf)?(#[^\n]*\n)*\*\d+\r*\n(\$\d+\r*\n|\$?\d*\r?$)|^#TS:\d+\r*\n/;

export const startsWithCommand = (head: string): boolean => RESP_COMMAND.test(head);

/** Whether a snapshot says that it is the start of an AOF. */
export const isAofHeader = ({ aux }: Header): boolean => aux.get("aof-preamble") === "1" || aux.get("aof-base") === "1";

const PAYLOAD = "a DUMP payload, which is one value with no name";
const PAYLOAD_ADVICE =
  "RESTORE takes it, `rdbkit get` with no key shows it, and `rdbkit listpack inspect` its bytes (from Redis up to 6.2: `ziplist inspect`)";

const QUOTED_PAYLOAD = /^(\d+\) )?"\\(x[01][0-9a-f]|[abtnr])/;

const OTHER_FORMATS: [RegExp, string][] = [
  [RESP_COMMAND, "a plain AOF (commands, with no snapshot). To repair it pass --aof, and to read its keys --replay"],
  [/^(#.*\n)*file \S.* seq \d+/, "an AOF manifest. Give its folder instead"],
  [/^version https:\/\/git-lfs/, "a Git LFS pointer. Fetch the real file with `git lfs pull`"],
  [/^\/annex\/objects\//, "a git-annex pointer. Fetch the real file with `git annex get`"],
  [QUOTED_PAYLOAD, `${PAYLOAD}, as redis-cli prints it. ${PAYLOAD_ADVICE}`],
  [/^(UkVESVMw|VkFMS0VZ)/, "in base64. Pipe it through `base64 -d`"],
  [/^(0{7,8}: )?52 ?45 ?44 ?49 ?53 ?30/, "in hex. Pipe it through `xxd -r`, with -p if it has no offsets"],
  [/^(Salted__|age-encryption\.org|-----BEGIN (PGP|AGE) )/, "encrypted. Decrypt it first"],
  [/^7z\xbc\xaf|^Rar!\cZ/, "a 7-Zip or RAR archive. Unpack it first"],
  [/^PAR1/, "a Parquet table, which no server loads"],
  [/^PK\cC\cD/, "a zip archive. Unzip it first"],
  [/^\x28\xb5\x2f\xfd/, "zstd-compressed. Pipe it through `zstd -dc`"],
  [/^\cD\x22\x4d\cX/, "LZ4-compressed. Pipe it through `lz4 -dc`"],
  [/^\xfd7zXZ/, "xz-compressed. Pipe it through `xz -dc`"],
  [/^BZh\d1AY/, "bzip2-compressed. Pipe it through `bzip2 -dc`"],
  [/^.{257}ustar/s, "a tar archive. Unpack it first"],
  [/^VCS\cA/, "a snapshot with Valkey's whole-file compression. Save it without that"],
  [/^(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[{["\]\d])|^\xff\xfe[{[]\0/, "JSON. `rdbkit build` turns records into a dump"],
];

/** The fault of an input that opens with `head` instead of a magic word and a version. */
export function notADump(head: Buffer, isPayload: boolean): Fault {
  const text = head.toString("latin1");
  if (text === "") return unplaced("truncated", "the file is empty");
  const other = isPayload
    ? `${PAYLOAD}. ${PAYLOAD_ADVICE}`
    : OTHER_FORMATS.find(([pattern]) => pattern.test(text))?.[1];
  if (other) {
    const fault = unplaced("unsupported", `this is no RDB snapshot: it is ${other}`);
    return isPayload || QUOTED_PAYLOAD.test(text) ? { ...fault, found: "payload" } : fault;
  }
  if (/^(R|RE|RED|REDI|REDIS\d{0,3}|V|VA|VAL|VALK|VALKE|VALKEY\d{0,2})$/.test(text)) {
    return mismatch("truncated", "magic", 0, "the file is cut short in its header", "9 bytes", text.length);
  }
  const at = findMagic(text);
  const wrong = (message: string): Fault =>
    mismatch("magic", "magic", 0, message, "REDIS and four digits", quote(text.slice(0, 9)));
  if (at > 0) return wrong(`${at} other bytes come before the magic word`);
  if (text.startsWith("\xff\xfeR\0E\0")) return wrong("the snapshot was saved as UTF-16 text, as PowerShell's > does");
  if (/^\s*<(!doctype html|html|\?xml)/i.test(text))
    return { ...wrong("this is a web page or XML, as a failed download leaves"), found: "text" };
  if (!/[^\t\n\r -~\x80-\xff]|\xff/.test(text)) return { ...wrong("this is text, and no RDB snapshot"), found: "text" };
  return wrong("the file does not start with the magic word and version of an RDB snapshot");
}

/** `padding` is zeros, white space, or the 40-character mark that `redis-cli --rdb -` leaves. */
export type TrailerKind = "padding" | "aof" | "dump" | "unknown";

export function identifyTrailer(head: Buffer): TrailerKind {
  const text = head.toString("latin1");
  const rest = text.replace(/^([0-9a-f]{40})?[\0\r\n ]*/, "");
  if (rest === "") return "padding";
  if (startsWithMagic(rest)) return "dump";
  return /^(\*\d{1,9}(\r*\n|\r?$)|\*$|#[ -~]*(\r*\n|$))/.test(text) ? "aof" : "unknown";
}

const DRAGONFLY_BLOCK = 4096;

/** Dragonfly writes no checksum, and fills a file's last block with stale bytes. `end` is the offset after the footer. */
export const isDragonflyPadding = (header: Header, end: number, size: number): boolean =>
  mayBeDragonfly(header) && size % DRAGONFLY_BLOCK === 0 && size - end < DRAGONFLY_BLOCK;

export const dfsPart = (): Fault =>
  unplaced(
    "unsupported",
    "this is one part of a Dragonfly .dfs snapshot; save with SAVE RDB, or --nodf_snapshot_format",
  );

/** Before Dragonfly v1.32 only its name marks such a part, which then reads as a dump with some of the keys, or none. */
export const isDfsName = (name: string): boolean => /-(summary|\d{4})\.dfs(\.gz)?$/.test(name);

/** The warning for bytes after the checksum, which start at `offset`. */
export function trailerWarning(kind: TrailerKind, offset: number): Fault | undefined {
  const messages = {
    padding: undefined,
    aof: "this is an AOF: only its snapshot was read, and the commands after it were not applied",
    dump: `a second dump follows, which was not read; a server loads only the first too. \`tail -c +${offset + 1}\` gives the rest, and \`rdbkit convert\` merges dumps`,
    unknown: "the bytes after the checksum are no part of the dump",
  };
  const message = messages[kind];
  return message === undefined ? undefined : { code: kind === "aof" ? "aof-tail" : "trailing-bytes", message, offset };
}
