/** The lines of `keys` and `grep`. */
import type { ByteWriter } from "../../src/core/bytes/byte-writer.js";
import { printable } from "../../src/core/faults/fault.js";
import type { Paint } from "../../src/core/faults/lines.js";
import { timeText } from "../../src/core/faults/numbers.js";
import type { Key } from "../../src/core/model/key.js";
import { nameLine, shownName } from "../../src/core/names/names.js";
import type { SearchMatch } from "../../src/jobs/grep/searcher.js";
import type { KeyMemory } from "../../src/server/memory/memory-model.js";

/** With `measured`, the db, type, memory and expiry follow the name, after tabs. */
export function writeKeyLine(out: ByteWriter, key: Key, measured: KeyMemory | undefined): void {
  const { bytes, view, length } = key.name;
  // Most names are printable ASCII that needs no quotes. Those are copied without making a string.
  let plain = length > 0 && bytes[0] > 0x24;
  for (let i = 0; plain && i < length; i++) plain = bytes[i] > 0x20 && bytes[i] < 0x7f;
  if (plain) out.copyWords(view, 0, length);
  else out.utf8(nameLine(key.name.contents()));
  if (measured) {
    const expiry = key.expireAt === undefined ? "-" : timeText(key.expireAt);
    out.ascii(`\t${key.db}\t${key.type}\t${measured.memory}\t${expiry}`);
  }
  out.byte(0x0a);
  out.seal();
}

export function matchLine(found: SearchMatch, paint: Paint): string {
  const { file, db, key, field, index, id, inside = [], before, match, after } = found;
  const place = [
    file !== undefined && paint("dim", `${printable(file)}:`),
    db > 0 && paint("dim", `db ${db}`),
    paint("magenta", shownName(key)),
    id,
    field !== undefined && paint("cyan", shownName(field).slice(0, 200)),
    index !== undefined && `[${index}]`,
  ];
  const notes = found.in === "value" ? inside : [found.in, ...inside];
  if (notes.length > 0) place.push(paint("dim", `(${notes.join(", ")})`));
  return `${place.filter(Boolean).join(" ")}: ${before}${paint("red", match)}${after}\n`;
}
