import type { Entries } from "../../core/bytes/entries.js";
import { loneSurrogate } from "../../core/bytes/text.js";
import { EntrySpool } from "../../core/io/entry-spool.js";
import type { JsonTree } from "../modules/json-tree.js";
import { CLOSE, OPEN_ARRAY, OPEN_OBJECT, TreeBuilder } from "./tokens.js";

/**
 * The tokens of a record's `value`. They are spooled until the record ends, as the value may be huge and `type` may
 * come after it. The outer brackets are not kept, so the spool of a flat collection is a table of its elements.
 */
export class ValueTokens {
  readonly spool = new EntrySpool();
  /** The kind of the first token; undefined if the record has no value. */
  shape: number | undefined;
  /** The line of the token that is being looked at; 0 if there is none. */
  line = 0;
  kind = CLOSE;
  text = "";
  private depth = 0;
  private malformed: { text: string; line: number } | undefined;
  private tokens: Iterator<void> | undefined;

  clear(): void {
    this.spool.clear();
    this.shape = this.malformed = undefined;
    this.line = this.depth = 0;
  }

  /** True when this token ends the value. */
  add(kind: number, text: string, line: number): boolean {
    const outer = this.depth === 0;
    if (outer) this.shape = kind;
    if (kind === OPEN_ARRAY || kind === OPEN_OBJECT) {
      this.depth++;
      if (outer) return false;
    } else if (kind === CLOSE && --this.depth === 0) return true;
    if (!this.spool.addText(text, kind, line)) this.malformed ??= { text, line };
    if (this.spool.entries.count % 2 === 0) this.spool.checkpoint();
    return outer;
  }

  refuseLoneSurrogates(): void {
    if (!this.malformed) return;
    this.line = this.malformed.line;
    throw loneSurrogate(this.malformed.text);
  }

  rewind(): void {
    this.tokens = this.walk();
  }

  private *walk(): Generator<void> {
    for (const entries of this.spool.batches()) {
      for (let i = 0; i < entries.count; i++) {
        this.look(entries, i);
        yield;
      }
    }
  }

  look(entries: Entries, i: number): void {
    this.kind = entries.kind[i];
    this.line = entries.number[i];
    this.text = entries.bytes.toString("utf8", entries.start[i], entries.end[i]);
  }

  next(): boolean {
    return this.tokens?.next().done === false;
  }

  /** Reads the tree that starts at the current token. */
  tree(): JsonTree {
    const builder = new TreeBuilder();
    for (;;) {
      const tree = builder.add(this.kind, this.text);
      if (tree !== undefined) return tree;
      if (!this.next()) this.kind = CLOSE;
    }
  }

  whole(): JsonTree {
    this.rewind();
    if (this.shape === OPEN_ARRAY || this.shape === OPEN_OBJECT) this.kind = this.shape;
    else this.next();
    return this.tree();
  }
}
