/** The table of `stats --keys`: a row for each key. */
import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import type { Key } from "../../core/model/key.js";
import { keySlot } from "../../core/names/slots.js";
import { type CsvOptions, writeCell, writeKeyCells, writeNumberCell } from "../../formats/tables/csv.js";
import type { Job } from "../../run/job.js";
import type { KeyMemory } from "../../server/memory/memory-model.js";
import { KeySpool } from "./key-spool.js";
import type { Family } from "./patterns/family.js";
import { Patterns, type Sorter } from "./patterns/patterns.js";

const COLUMNS = ["db", "key", "type", "encoding", "memory", "elements", "longest", "expireAt", "idle", "freq"];
const WIDE_COLUMNS = [...COLUMNS, "file", "slot", "pattern", "dumpBytes"];

type Sizes = Pick<KeyMemory, "memory" | "elements" | "longest">;

interface Wide {
  file: string;
  slot: number;
  pattern: string;
  dumpBytes: number;
}

export interface KeyTable {
  add(key: Key, sizes: Sizes, wide?: Wide): void;
  end(): void;
}

export function csvTable(write: Drain, isWide: boolean, options: CsvOptions): KeyTable {
  const out = new ByteWriter(1 << 18, write);
  const textCell = (text: string): void => {
    const bytes = Buffer.from(text);
    out.byte(0x2c);
    writeCell(out, bytes, 0, bytes.length, options);
  };
  out.ascii(`${(isWide ? WIDE_COLUMNS : COLUMNS).join(",")}\n`);
  return {
    add(key, { memory, elements, longest }, wide) {
      writeKeyCells(out, key, options);
      out.ascii(`,${key.encoding}`);
      for (const value of [memory, elements, longest, key.expireAt, key.idle, key.freq]) writeNumberCell(out, value);
      if (wide) {
        textCell(wide.file);
        writeNumberCell(out, wide.slot);
        textCell(wide.pattern);
        writeNumberCell(out, wide.dumpBytes);
      }
      out.byte(0x0a);
      out.seal();
    },
    end: () => out.flush(),
  };
}

export async function parquetTable(write: Drain): Promise<KeyTable> {
  const { ParquetTable } = await import("../../formats/tables/parquet-table.js");
  const typeOf = (name: string): "TEXT" | "INT32" | "INT64" =>
    /^(key|type|encoding|file|pattern)$/.test(name) ? "TEXT" : /^(db|freq|slot)$/.test(name) ? "INT32" : "INT64";
  const columns = WIDE_COLUMNS.map((name) => ({
    name,
    type: typeOf(name),
    optional: /^(expireAt|idle|freq)$/.test(name),
  }));
  const table = new ParquetTable(columns, write);
  return {
    add({ db, text, type, encoding, expireAt, idle, freq }, { memory, elements, longest }, wide) {
      const { file, slot, pattern, dumpBytes } = wide as Wide;
      table.add([
        db,
        text,
        type,
        encoding,
        memory,
        elements,
        longest,
        expireAt,
        idle,
        freq,
        file,
        slot,
        pattern,
        dumpBytes,
      ]);
    },
    end: () => table.end(),
  };
}

/** A learned pattern is known only once all keys have been seen, so the rows wait in a spool until then. */
export class WideRows {
  readonly spool = new KeySpool();
  private readonly patterns: Sorter;
  /** The dumps so far. A key that is added belongs to the last. */
  readonly files: string[] = [];

  /** With `given` patterns, no row has to wait. */
  constructor(
    private readonly table: KeyTable,
    private readonly given?: Sorter,
  ) {
    this.patterns = given ?? new Patterns();
  }

  readonly add = (key: Key, { memory, elements, longest }: KeyMemory): void => {
    const family = this.patterns.familyOf(key);
    family.now.keys++;
    family.now.memory += memory;
    const numbers = [memory, elements, longest, this.files.length - 1, key.endOffset - key.offset];
    if (this.given) this.write(key, family.pattern, numbers);
    else this.spool.add(key, family, numbers);
  };

  private write(key: Key, pattern: string, [memory, elements, longest, file, dumpBytes]: number[]): void {
    const slot = keySlot(key.name.bytes, key.name.length);
    this.table.add(key, { memory, elements, longest }, { file: this.files[file], slot, pattern, dumpBytes });
  }

  async writeWaiting(job: Job): Promise<void> {
    if (this.given) return;
    const names = new Map<Family, string>(this.patterns.finish().map((family) => [family, family.pattern]));
    for (const row of this.spool.replay()) {
      if (row) this.write(row.key, names.get(row.family) as string, row.numbers);
      else await job.pause();
    }
  }
}
