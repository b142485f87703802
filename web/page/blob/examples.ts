import { encodeBlob } from "../../../src/formats/blob/document.js";
import type { BlobKind } from "../../../src/formats/blob/layouts.js";
import type { BlobType } from "../../../src/jobs/ziplist/blob-value.js";
import type { Opening } from "./sheet.js";

function example(name: string, kind: BlobKind, type: BlobType, entries: string[], hint: string): Opening {
  return { file: new Blob([new Uint8Array(encodeBlob(kind, entries))]), name, type, hint };
}

const PERSON = ["name", "Ada", "born", "1815", "visits", "4000000000"];

export const examples = (): Opening[] => [
  example(
    "A small list",
    "ziplist",
    "list",
    ["hello world", "10086", "7"],
    "Point at a byte or a field. Choose a byte and type two digits to change it.",
  ),
  example("A hash", "ziplist", "hash", PERSON, "Fields and values take turns."),
  example("A listpack", "listpack", "hash", PERSON, "Each entry ends in its own size, so an edit never cascades."),
  example(
    "A cascade",
    "ziplist",
    "list",
    [..."abcd"].map((letter) => letter.repeat(250)),
    "Each entry has 253 bytes, the most that a prevlen of one byte can say. Make #0 one letter longer.",
  ),
];
