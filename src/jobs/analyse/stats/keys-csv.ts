import type { ByteWriter } from "../../../core/bytes/byte-writer.js";
import type { Key } from "../../../core/model/key.js";
import { type CsvOptions, writeKeyCells, writeNumberCell } from "../../../formats/tables/csv.js";
import type { KeyMemory } from "../memory/memory-model.js";

export const KEY_COLUMNS = [
  "db",
  "key",
  "type",
  "encoding",
  "memory",
  "elements",
  "longest",
  "expireAt",
  "idle",
  "freq",
];

export function writeKeyRow(
  out: ByteWriter,
  key: Key,
  { memory, elements, longest }: KeyMemory,
  options: CsvOptions,
): void {
  writeKeyCells(out, key, options);
  out.ascii(`,${key.encoding}`);
  for (const value of [memory, elements, longest, key.expireAt, key.idle, key.freq]) writeNumberCell(out, value);
  out.byte(0x0a);
  out.seal();
}
