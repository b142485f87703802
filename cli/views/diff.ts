import { printable, quote } from "../../src/core/faults/fault.js";
import { grouped } from "../../src/core/faults/numbers.js";
import { snapshotOnly } from "../../src/formats/aof/unapplied.js";
import { stringify } from "../../src/formats/json/write-string.js";
import type { ChangedKey, Diff, DifferentKey } from "../../src/jobs/analyse/diff/diff.js";
import type { Paint } from "../terminal.js";

const MARKS = { added: ["green", "+"], removed: ["red", "-"], changed: ["yellow", "~"] } as const;

export async function* diffJson(diff: Diff, limit: number): AsyncGenerator<string> {
  yield `{"same":${diff.same},"unchanged":${diff.unchanged}`;
  for (const [name, keys] of Object.entries({
    added: diff.added(),
    removed: diff.removed(),
    changed: diff.changed(limit),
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
  const date = new Date(Number(expireAt));
  return expireAt === null ? "none" : Number.isNaN(date.getTime()) ? String(expireAt) : date.toISOString();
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
  const named = ({ db, key, type }: DifferentKey): string => `db ${db} ${quote(key, 1000)} (${type})`;
  for (const key of diff.added()) yield `${marked("added", named(key))}\n`;
  for (const key of diff.removed()) yield `${marked("removed", named(key))}\n`;
  for await (const key of diff.changed(limit)) {
    yield `${marked("changed", named(key))}: ${reasons(key)}\n`;
    for (const change of ["added", "removed", "changed"] as const) {
      for (const name of key.elements?.[change] ?? []) {
        yield `    ${marked(change, key.type === "list" ? `[${name}]` : key.type === "stream" ? printable(name) : quote(name))}\n`;
      }
    }
    if (key.elements?.complete === false) yield "    and more (--elements)\n";
  }
  for (const { name, change } of diff.others()) yield `${marked(change, printable(name))}\n`;
  const counts = Object.entries({ ...diff.counts, unchanged: diff.unchanged }).map(
    ([name, count]) => `${grouped(count)} ${name}`,
  );
  yield `${diff.same ? "The dumps hold the same data" : "Keys"}: ${counts.slice(diff.same ? 3 : 0).join(", ")}${snapshotOnly(diff.unappliedCommands)}\n`;
}
