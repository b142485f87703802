import type { Entries } from "../../core/bytes/entries.js";
import type { Fault } from "../../core/faults/fault.js";
import { readZiplist } from "../ziplist/decode.js";
import { readIntset } from "./intset.js";
import { readListpack } from "./listpack.js";
import { readZipmap } from "./zipmap.js";

/** A way to pack many entries into one string. */
export interface BlobFormat {
  name: "ziplist" | "listpack" | "intset" | "zipmap";
  read(bytes: Buffer, start: number, end: number, entries: Entries): Fault[] | undefined;
}

export const ZIPLIST: BlobFormat = { name: "ziplist", read: readZiplist };
export const LISTPACK: BlobFormat = { name: "listpack", read: readListpack };
export const INTSET: BlobFormat = { name: "intset", read: readIntset };
export const ZIPMAP: BlobFormat = { name: "zipmap", read: readZipmap };
