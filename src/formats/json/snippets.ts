/** Writes the fixed text of records, in one call of the kernel with the values that stand in it. */

import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { type Integer, putAscii } from "../../core/bytes/decimal.js";
import type { Entries } from "../../core/bytes/entries.js";
import { copyWordsIn, kernel, memory, outputEnd } from "../../core/kernel/kernel.js";
import { INPUT, SNIPPETS, SNIPPETS_SIZE } from "../../core/kernel/layout.js";
import type { Key } from "../../core/model/key.js";
import { idText, type StreamId } from "../../core/model/stream.js";
import { FIXED_SIZE, outputFor, PIECE, takeOutput, writeJsonString } from "./write-string.js";

/** Fixed ASCII text that the kernel holds: its address times 256, plus its length. */
export type Snippet = number;

const snippets = new Map<string, Snippet>();
let snippetsEnd = SNIPPETS;

/** A snippet is never freed, so `text` must not depend on the data. */
export function snippet(text: string): Snippet {
  if (!snippets.has(text)) {
    if (text.length > 255 || snippetsEnd + text.length > SNIPPETS + SNIPPETS_SIZE)
      throw new Error("no room for a snippet");
    snippets.set(text, snippetsEnd * 256 + text.length);
    snippetsEnd = putAscii(memory, snippetsEnd, text);
  }
  return snippets.get(text) as Snippet;
}

export function writeSnippet(out: ByteWriter, text: Snippet): void {
  takeOutput(out, kernel.putSnippet(outputFor(out, FIXED_SIZE), text));
}

/** An integer beyond 2^53 is written as a string. */
export function writeInteger(out: ByteWriter, before: Snippet, value: Integer): void {
  if (typeof value === "number") takeOutput(out, kernel.putIntegerAfter(outputFor(out, FIXED_SIZE), before, value));
  else {
    writeSnippet(out, before);
    out.ascii(`"${value}"`);
  }
}

/** The snippets bring the quotes. */
export function writeId(out: ByteWriter, before: Snippet, id: StreamId, after: Snippet): void {
  const { ms, seq } = id;
  if (typeof ms === "number" && typeof seq === "number")
    takeOutput(out, kernel.putIdBetween(outputFor(out, FIXED_SIZE), before, ms, seq, after));
  else {
    writeSnippet(out, before);
    out.ascii(idText(id));
    writeSnippet(out, after);
  }
}

const BEFORE_NAME = snippet(',"key":');

/** Writes a key's database and name. */
export function writeKey(out: ByteWriter, before: Snippet, { db, name }: Key, after: Snippet): void {
  const size = name.length;
  if (size <= PIECE) {
    const o = outputFor(out, 6 * size + FIXED_SIZE);
    copyWordsIn(name.view, 0, size, INPUT);
    takeOutput(out, kernel.putKey(o, before, db, BEFORE_NAME, INPUT, INPUT + size, after));
    return;
  }
  writeInteger(out, before, db);
  writeSnippet(out, BEFORE_NAME);
  writeJsonString(out, name.bytes, name.view, 0, size);
  writeSnippet(out, after);
}

/** The address of a list of snippets. The list is itself kept as a snippet's text is. */
export function snippetList(texts: string[]): number {
  return snippet(Buffer.from(Int32Array.from(texts, snippet).buffer).toString("latin1")) >> 8;
}

/** Room for the longest name and value of `Visitor.stringKeys`. */
const STRING_KEY_SIZE = 12 * PIECE;

/** Writes a batch of `Visitor.stringKeys`. `putStringKeys` in `wasm/records.ts` says what `texts` lists. */
export function writeStringKeys(out: ByteWriter, db: number, keys: Entries, texts: number): void {
  const { address, base, count } = keys;
  for (let i = 0; i < count; out.seal()) {
    const o = outputFor(out, STRING_KEY_SIZE + FIXED_SIZE);
    i = kernel.putStringKeys(address, base, i, count, db, texts, o, o + STRING_KEY_SIZE);
    takeOutput(out, outputEnd());
  }
}
