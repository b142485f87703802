import { BASE64_MARKER, toBuffer } from "../../src/core/bytes/text.js";
import { printable, quote } from "../../src/core/faults/fault.js";
import type { Paint } from "../../src/core/faults/lines.js";
import { byteSize, grouped, timeText } from "../../src/core/faults/numbers.js";
import { TRAITS } from "../../src/core/model/types.js";
import { quoteBytes } from "../../src/core/names/names.js";
import { snapshotOnly } from "../../src/formats/aof/unapplied.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { ElementValues } from "../../src/jobs/diff/compare-items.js";
import type { ChangedKey, Diff, DifferentKey } from "../../src/jobs/diff/diff.js";
import type { ValueChange } from "../../src/jobs/diff/values.js";

const MARKS = { added: ["green", "+"], removed: ["red", "-"], changed: ["yellow", "~"] } as const;

export async function* diffJson(diff: Diff, limit: number): AsyncGenerator<string> {
  yield `{"same":${diff.same},"unchanged":${diff.unchanged}`;
  for (const [name, keys] of Object.entries({
    added: diff.added(),
    removed: diff.removed(),
    changed: diff.changed(limit),
    ...(!diff.notComparable().next().done && { notComparable: diff.notComparable() }),
  })) {
    let separator = "";
    yield `,"${name}":[`;
    for await (const key of keys) {
      yield separator + stringify(key);
      separator = ",";
    }
    yield "]";
  }
  yield `,${stringify({ others: diff.others(), unappliedCommands: diff.unappliedCommands }).slice(1)}\n`;
}

function time(expireAt: number | string | null): string {
  return expireAt === null ? "none" : timeText(expireAt);
}

/** A record's text in quotes; bytes as redis-cli shows them. */
function quoted(text: string, limit = 120): string {
  if (!text.startsWith(BASE64_MARKER)) return quote(text, limit);
  const bytes = toBuffer(text);
  return quoteBytes(bytes.subarray(0, limit)) + (bytes.length > limit ? "…" : "");
}

/** `bare` text is rdbkit's own, such as a score, and needs no quotes. */
function valuesText({ before, after, from = 0, sizeBefore, sizeAfter }: ValueChange, bare: boolean): string {
  const side = (text: string | null, size = 0): string[] => {
    if (text === null) return [];
    const cut = from + toBuffer(text).length < size;
    return [
      `${from > 0 ? "…" : ""}${bare ? printable(text) : quoted(text, Infinity)}${cut ? `… (${byteSize(size)})` : ""}`,
    ];
  };
  return [...side(before, sizeBefore), ...side(after, sizeAfter)].join(" → ");
}

function reasons({ differs, typeBefore, expireAt }: ChangedKey): string {
  const words = {
    type: `was a ${typeBefore}`,
    value: "value",
    expiry: expireAt && `expiry ${time(expireAt.before)} → ${time(expireAt.after)}`,
  };
  return differs.map((what) => words[what]).join(", ");
}

export async function* diffText(diff: Diff, limit: number, paint: Paint): AsyncGenerator<string> {
  const marked = (change: keyof typeof MARKS, text: string): string =>
    paint(MARKS[change][0], `${MARKS[change][1]} ${text}`);
  const named = ({ db, key, type }: DifferentKey): string => `db ${db} ${quoted(key, 1000)} (${type})`;
  for (const key of diff.added()) yield `${marked("added", named(key))}\n`;
  for (const key of diff.removed()) yield `${marked("removed", named(key))}\n`;
  for await (const key of diff.changed(limit)) {
    yield `${marked("changed", named(key))}: ${reasons(key)}\n`;
    const { type, elements, values } = key;
    const { arrives, ordered, scoreAt } = TRAITS[type];
    const bare = scoreAt >= 0 || arrives === "stream" || arrives === "module";
    if (values && !elements) yield `    ${valuesText(values as ValueChange, bare)}\n`;
    const byName = new Map(Object.entries(elements && values ? (values as ElementValues) : {}));
    for (const change of ["added", "removed", "changed"] as const) {
      for (const name of elements?.[change] ?? []) {
        const shown = marked(change, ordered ? `[${name}]` : arrives === "stream" ? printable(name) : quoted(name));
        const value = byName.get(name);
        // A field whose expiry alone has changed has the same value.
        const text = value && (value.before === value.after && !value.shortened ? "expiry" : valuesText(value, bare));
        yield `    ${shown}${text ? `: ${text}` : ""}\n`;
      }
    }
    if (key.elements?.complete === false) yield "    and more (--elements)\n";
  }
  let unclear = 0;
  for (const key of diff.notComparable()) {
    unclear++;
    yield `${paint("dim", `? ${named(key)}`)}: not comparable, as a load changes its bytes\n`;
  }
  for (const { name, change } of diff.others()) yield `${marked(change, printable(name))}\n`;
  const counts = Object.entries({
    ...diff.counts,
    unchanged: diff.unchanged,
    ...(unclear > 0 && { "not comparable": unclear }),
  }).map(([name, count]) => `${grouped(count)} ${name}`);
  yield `${!diff.same ? "Keys" : unclear > 0 ? "No difference was found" : "The dumps hold the same data"}: ${counts.slice(diff.same ? 3 : 0).join(", ")}${snapshotOnly(diff.unappliedCommands)}\n`;
}
