/** What one reading of a dump finds, and what the next reading takes from it. */

import type { Header } from "../../core/model/header.js";
import type { ReaderState } from "../../formats/rdb/reader.js";
import type { Records } from "../model/records.js";
import type { Block } from "./blocks.js";
import type { Move } from "./databases.js";
import type { Ledger } from "./ledger.js";

/** `none`: the dump was saved without a checksum. `missing`: the end of the dump was not found. */
export type Checksum = "good" | "bad" | "none" | "missing";

export interface Survey {
  ledger: Ledger;
  /** Its version is 0 if the magic word is damaged. */
  header: Header;
  templates: ReaderState["templates"];
  /** The end of the last record that is believed. */
  recordsEnd: number;
  /** The offset after the checksum, if the end of the dump was found. */
  endOffset: number | undefined;
  checksum: Checksum;
  /** Whether the file is cut short. */
  cut: boolean;
  /** The offset of the first fault that cost the reader its place. */
  firstBreak: number | undefined;
  /** What a further survey of the same file should start from. */
  premises: Premises;
  /** What the file's records look like. */
  model(): Records;
}

/** What only an earlier reading can know. */
export interface Premises {
  /** The format to assume if the magic word is gone. */
  format: Header["format"];
  moves: Move[];
  /** The misplaced blocks, each of which is read as one hole. */
  blocks: Block[];
  /** If this model is given, every key is screened for damage that leaves the structure whole. */
  screening?: Records;
  /** Skips the search for repeated names, to save memory. For a file that only supplies keys to a repair. */
  ignoresRepeats?: boolean;
}
