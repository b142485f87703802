/** The rules that span records: a name stands once, and a header has an end. */
import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { invalid, quote } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";

/** Hears of each record that a rule is about, and throws if it breaks one. */
export interface Sequence {
  header(): void;
  end(): void;
  library(name: string): void;
  /** `line` is undefined for a record that comes from no text. */
  key(key: Key, record: number, line: number | undefined): void;
  /** After the last record. */
  finish(): void;
}

export class SequenceCheck implements Sequence {
  private awaitsEnd = false;
  private readonly hash = new Hash();
  private readonly keys = new SeenTable();
  private readonly libraries = new Set<string>();

  constructor(private readonly allowIncomplete = false) {}

  header(): void {
    this.finish();
    this.awaitsEnd = true;
  }

  end(): void {
    this.awaitsEnd = false;
  }

  library(name: string): void {
    if (this.libraries.has(name)) throw invalid(`the function library ${quote(name)} appears twice`, "duplicate");
    this.libraries.add(name);
  }

  key(key: Key, record: number, line: number | undefined): void {
    const earlier = this.keys.add(key.hashInto(this.hash), line ?? record);
    if (earlier < 0) return;
    throw invalid(
      `the key appears twice: first ${line === undefined ? "as record" : "on line"} ${earlier}`,
      "duplicate",
    );
  }

  finish(): void {
    if (!this.awaitsEnd || this.allowIncomplete) return;
    const message =
      'the export has a header but no "end" record, so it may have broken off. Pass --allow-incomplete if nothing is missing';
    throw invalid(message, "incomplete");
  }
}
