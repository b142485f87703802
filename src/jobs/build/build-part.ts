/** A worker's part of a build: the same parser, reader and writer as without threads. */
import type { Header } from "../../core/model/header.js";
import { TextParser } from "../../formats/json/parse-text.js";
import { RecordReader } from "../../formats/json/record-reader.js";
import type { EarlyCounts } from "../../formats/json/sequence.js";
import { type LossCounts, Losses } from "../../formats/rdb/losses.js";
import { namedTarget } from "../../formats/rdb/target.js";
import type { DumpOutputs } from "../../run/dump-output.js";
import type { Part, Turn } from "../../run/pool.js";
import { DumpPart } from "../../run/threads/dump-parts.js";
import { SequenceLog } from "./sequence-log.js";

export interface BuildSetup {
  joint: Int32Array;
  target: string | undefined;
  lossOptions: DumpOutputs["lossOptions"];
}

/** The header record that the input began with, if it had one. */
export interface Opening {
  header: Header | undefined;
}

export interface BuildNote {
  /** The opening and the line at which the task starts. Undefined if it continues this worker's last task. */
  from: (Opening & { line: number }) | undefined;
  /** What follows the task's text: a new record, more of the task's last record, or nothing. */
  next: "record" | "more" | "end";
}

export interface BuildCounts {
  /** Whether there has been any JSON. */
  started: boolean;
  /** The number of records that began in the task. Its notes and its fault number records from the task's start. */
  records: number;
  opening: Opening | undefined;
  notes: Uint8Array;
  early: EarlyCounts;
  losses: LossCounts;
}

export class BuildPart implements Part<BuildNote, BuildCounts> {
  private readonly losses: Losses;
  private readonly writer: DumpPart;
  private readonly reader: RecordReader;
  private readonly parser: TextParser;
  private readonly log = new SequenceLog(() => this.reader.place);

  constructor({ joint, target, lossOptions }: BuildSetup, turn: Turn) {
    this.losses = new Losses({ ...lossOptions, onWarning: (warning) => this.log.warn(warning) });
    this.writer = new DumpPart(joint, turn, namedTarget(target), this.losses);
    this.reader = new RecordReader(this.writer, { sequence: this.log });
    this.parser = new TextParser(this.reader);
  }

  run(bytes: Buffer, { from, next }: BuildNote): undefined {
    const { reader, parser, writer } = this;
    reader.records = 0;
    if (from) {
      parser.resume(from.line);
      writer.resume(from.header);
    }
    try {
      parser.push(bytes);
      // An unfinished record is found only when the next one opens, so the next task's first brace is parsed here.
      if (next === "record" && !reader.isBetweenRecords) parser.write("{");
      if (next === "end") parser.end();
    } catch (error) {
      throw reader.locate(error);
    }
    if (next === "end") {
      reader.finish();
      writer.start();
    }
    writer.flush();
  }

  counts(): BuildCounts {
    const { started, records, early } = this.reader;
    const { opening } = this.writer;
    return { started, records, opening, notes: this.log.take(), early: early.take(), losses: this.losses.take() };
  }
}
