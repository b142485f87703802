import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import type { Visitor } from "../../core/model/visitor.js";
import type { AofTally } from "../../formats/aof/unapplied.js";
import { arrayDrain, JsonSink } from "../../formats/json/json-sink.js";
import { type CsvOptions, CsvSink } from "../../formats/tables/csv.js";
import { COLUMNS } from "../../formats/tables/rows.js";

/** The formats in which a record's text does not depend on the records before it, so that threads can share a dump. */
export interface TextOptions extends CsvOptions {
  format: "jsonl" | "json" | "csv";
  keysOnly?: boolean;
  aof?: AofTally;
}

/** More than the text of one chunk, so that a thread seldom has to wait for its turn before it is done. */
const BUFFER_SIZE = 1 << 22;

/** One thread's sink and buffer. */
export class TextExport {
  readonly out: ByteWriter;
  readonly sink: Visitor & { keys: number };

  /** `opened[0]` says whether anything has been written, by any thread. `mayWrite` waits for this one's turn. */
  constructor(
    private readonly write: Drain,
    private readonly opened: Int32Array,
    private readonly options: TextOptions,
    mayWrite: () => boolean = () => true,
  ) {
    const array = options.format === "json";
    const drain = array ? arrayDrain(write, opened) : write;
    this.out = new ByteWriter(BUFFER_SIZE, (bytes) => mayWrite() && drain(bytes)).inKernel();
    this.sink =
      options.format === "csv"
        ? new CsvSink(this.out, options)
        : new JsonSink(this.out, { array, keysOnly: options.keysOnly, aof: options.aof });
  }

  /** Before any thread writes. */
  open(): void {
    if (this.options.format === "csv") this.write(Buffer.from(`${COLUMNS.join(",")}\n`));
  }

  /** After the sink's `end`. */
  close(): void {
    this.out.flush();
    if (this.options.format === "json") this.write(Buffer.from(this.opened[0] ? "\n]\n" : "[]\n"));
  }
}
