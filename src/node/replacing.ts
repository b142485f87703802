/** Refuses to overwrite a dump or an AOF with another kind of file. It may be someone's only copy. */

import { closeSync, openSync } from "node:fs";
import { basename } from "node:path";
import { printable, UsageError } from "../core/faults/fault.js";
import { entryOfName } from "../formats/aof/manifest.js";
import { findMagic, startsWithMagic } from "../formats/rdb/codes.js";
import { type Content, extensionOf, formatOf } from "../run/output-formats.js";
import { readFully } from "./descriptors.js";

const HEAD_SIZE = 1 << 16;
/** This many bytes of gzip expand to 4 MB at most. */
const GZIP_HEAD_SIZE = 1 << 12;
/** The EOF opcode and the checksum. */
const FOOTER_SIZE = 9;

const UTF16_MAGIC = /^\xff\xfe(R\0E\0D\0I\0S|V\0A\0L\0K)/;
const COMMANDS = /^(#[^\n]*\n)*\*\d+\r?\n\$\d+\r?\n/;
const MANIFEST = /^(#.*\n)*file \S.* seq \d+/;
/** What is left of a dump's start after damage: a hole, or the aux fields. */
const REMAINS = /^\0{8}|\xfa.((redis|valkey)-(ver|bits)|ctime|used-mem)/s;

type Kept = "a dump" | "what may be a damaged dump" | "an AOF" | "an AOF manifest";

/** Throws if the file at `path` holds a server's data, and `content` is of another kind. `name` is for the message. */
export function refuseToReplaceData(name: string, path: string, size: number, content: Content): void {
  const kept = size > 0 ? dataIn(path, size) : undefined;
  // A dump is a valid AOF, so it may replace one. It may not replace a manifest or an incremental file.
  const holdsDumps = kept !== "an AOF manifest" && !(kept === "an AOF" && entryOfName(basename(path))?.type === "i");
  if (kept === undefined || (content === "dump" && holdsDumps)) return;
  if (content === "aof" && (kept === "an AOF" || (kept === "a dump" && extensionOf(path) === "aof"))) return;
  // A RESP export looks like an AOF, so the name decides. Such a file may be replaced by anything if it is named
  // `.resp`, and by RESP unless it is named `.aof`.
  const extension = extensionOf(path);
  if (kept === "an AOF" && (extension === "resp" || (content === "resp" && extension !== "aof"))) return;
  throw new UsageError(
    `${printable(name)} is ${kept}, and is not replaced with ${formatOf(content).holds}. Name another output, or remove this file first`,
  );
}

function dataIn(path: string, size: number): Kept | undefined {
  const { head, footer } = endsOf(path, size);
  const text = head.toString("latin1");
  if (startsWithMagic(text) || UTF16_MAGIC.test(text)) return "a dump";
  if (COMMANDS.test(text)) return "an AOF";
  if (MANIFEST.test(text)) return "an AOF manifest";
  // A ziplist or a Parquet file may hold any bytes, and so could pass the tests below by chance.
  const isZiplist = head.length > 10 && head.readUInt32LE(0) === size;
  if (isZiplist || text.startsWith("PAR1")) return undefined;
  if (footer[0] === 0xff) return "what may be a damaged dump";
  if (isText(head)) return undefined;
  const suspect = REMAINS.test(text) || findMagic(text) > 0 || /\.(rdb|aof)\b/i.test(basename(path));
  return suspect ? "what may be a damaged dump" : undefined;
}

function isText(head: Buffer): boolean {
  try {
    return /^[^\0]/.test(new TextDecoder("utf-8", { fatal: true }).decode(head, { stream: true }));
  } catch {
    return false;
  }
}

/** The start of the content, and the end unless it is gzipped. Both are empty if the file cannot be read. */
function endsOf(path: string, size: number): { head: Buffer; footer: Buffer } {
  const none = Buffer.alloc(0);
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    const head = readFully(fd, 0, Buffer.alloc(HEAD_SIZE));
    if (head[0] !== 0x1f || head[1] !== 0x8b)
      return { head, footer: size > FOOTER_SIZE ? readFully(fd, size - FOOTER_SIZE, Buffer.alloc(FOOTER_SIZE)) : none };
    return { head: gunzipStart(head), footer: none };
  } catch {
    return { head: none, footer: none };
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** zlib returns nothing for damaged input, so ever shorter starts are tried, until one ends before the damage. */
function gunzipStart(packed: Buffer): Buffer {
  const { gunzipSync, constants } = process.getBuiltinModule("node:zlib");
  for (let length = Math.min(packed.length, GZIP_HEAD_SIZE); length > 0; length = Math.floor(length * 0.75)) {
    try {
      return gunzipSync(packed.subarray(0, length), { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, HEAD_SIZE);
    } catch {
      // The damage lies within this length.
    }
  }
  return packed;
}
