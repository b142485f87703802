import { encodeZiplist } from "../../../src/formats/blob/document.js";
import type { ZiplistType } from "../../../src/jobs/ziplist/input.js";
import type { Opening } from "./sheet.js";

function example(name: string, type: ZiplistType, entries: string[], hint: string): Opening {
  return { file: new Blob([encodeZiplist(entries) as Uint8Array<ArrayBuffer>]), name, type, hint };
}

export const examples = (): Opening[] => [
  example(
    "A small list",
    "list",
    ["hello world", "10086", "7"],
    "Point at a byte or a field. Choose a byte and type two digits to change it.",
  ),
  example("A hash", "hash", ["name", "Ada", "born", "1815", "visits", "4000000000"], "Fields and values take turns."),
  example(
    "A cascade",
    "list",
    [..."abcd"].map((letter) => letter.repeat(250)),
    "Each entry has 253 bytes, the most that a prevlen of one byte can say. Make #0 one letter longer.",
  ),
];
