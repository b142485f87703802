/** Names what a file is when it is no dump, and what follows a dump's checksum. */
import { type Fault, mismatch, quote } from "../faults/fault.js";

const RESP_COMMAND = /^(#[^\n]*\n)*\*\d+\r\n\$\d+\r\n/;

const OTHER_FORMATS: [RegExp, string][] = [
  [RESP_COMMAND, "a plain AOF (commands, with no snapshot). Replay it with a server, then SAVE"],
  [/^(#.*\n)*file \S.* seq \d+/, "an AOF manifest. Give its folder instead"],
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
export function notADump(head: Buffer): Fault {
  const text = head.toString("latin1");
  if (text === "") return { code: "truncated", message: "the file is empty", offset: 0 };
  const other = OTHER_FORMATS.find(([pattern]) => pattern.test(text));
  if (other) return { code: "unsupported", message: `this is no RDB snapshot: it is ${other[1]}`, offset: 0 };
  if (/^(R|RE|RED|REDI|REDIS\d{0,3}|V|VA|VAL|VALK|VALKE|VALKEY\d{0,2})$/.test(text)) {
    return mismatch("truncated", "magic", 0, "the file is cut short in its header", "9 bytes", text.length);
  }
  const at = text.search(/REDIS\d{4}|VALKEY\d{3}/);
  let message = "the file does not start with the magic word and version of an RDB snapshot";
  if (at > 0) message = `${at} other bytes come before the magic word`;
  else if (text.startsWith("\xff\xfeR\0E\0")) message = "the snapshot was saved as UTF-16 text, as PowerShell's > does";
  return mismatch("magic", "magic", 0, message, "REDIS and four digits", quote(text.slice(0, 9)));
}

export const AOF_TAIL = {
  code: "aof-tail",
  message: "this is an AOF: only its snapshot was read, and the commands after it were not applied",
};

/** `padding` is zeros, white space, or the 40-character mark that `redis-cli --rdb -` leaves. */
export type TrailerKind = "padding" | "aof" | "unknown";

export function identifyTrailer(head: Buffer): TrailerKind {
  const text = head.toString("latin1");
  if (/^([0-9a-f]{40})?[\0\r\n ]*$/.test(text)) return "padding";
  return /^(\*\d{1,9}(\r?\n|\r?$)|\*$|#[ -~]*(\r?\n|$))/.test(text) ? "aof" : "unknown";
}
