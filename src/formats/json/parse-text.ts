/** Feeds JSON text to stream-json, one line at a time, since its errors give no position. */

import { getManyValues, none } from "stream-chain/core";
import { jsonParser } from "stream-json/core/parser.js";
import type { Code } from "../../core/faults/codes.js";
import { invalid, RdbError } from "../../core/faults/fault.js";
import { MAX_JSON_DEPTH } from "../modules/json-tree.js";
import { startsWithMagic } from "../rdb/codes.js";
import { findSlip } from "./slips.js";
import { LONGEST_PIECE, NOT_TEXT, TextChunks } from "./text-chunks.js";
import { CLOSE, NUMBER, OPEN_ARRAY, OPEN_OBJECT, STRING, type TokenSink, WORD } from "./tokens.js";

/** Just under the engine's limit for a string, so that the piece that goes over this one still fits. */
const MAX_STRING_LENGTH = 536_000_000;

const LIMITS = `JSON may nest ${MAX_JSON_DEPTH} deep, and a string may have ${MAX_STRING_LENGTH} characters`;
const CHUNKS_PER_JOIN = 4096;

interface Token {
  name: string;
  value: string;
}

interface Piece {
  text: string;
  line: number;
}

/** Text that is no JSON. `text` is the piece of it that the parser stopped in. */
export class JsonSyntaxError extends RdbError {
  constructor(
    message: string,
    line: number,
    readonly text: string,
    code: Code = "json",
  ) {
    super({ code, message, offset: 0, line });
  }
}

export class TextParser {
  private readonly parse = jsonParser({
    jsonStreaming: true,
    streamValues: false,
    // The parser would join a string by one concatenation for each escape, at over 30 bytes apiece.
    packStrings: false,
    maxDepth: MAX_JSON_DEPTH,
    maxPackedLength: MAX_STRING_LENGTH,
  }) as unknown as (text: string | typeof none) => Parameters<typeof getManyValues>[0] | typeof none;
  /** The string that is being read is `string` followed by `chunks`. */
  private string: string | undefined;
  private chunks: string[] = [];
  private text = new TextChunks();
  private line = 1;
  private atLineStart = true;
  /** The last two pieces that were not blank, each only if it started a line. */
  private previous: Piece | undefined;
  private current: Piece | undefined;

  constructor(private readonly sink: TokenSink) {}

  /** Skips ahead, between two values. The next chunk must be UTF-8, and start at the beginning of `line`. */
  resume(line: number): void {
    this.text = new TextChunks("utf8");
    this.line = line;
  }

  push(chunk: Buffer): void {
    for (const piece of this.text.push(chunk)) {
      if (piece === NOT_TEXT) this.refuseBytes();
      this.write(piece);
    }
  }

  write(text: string): void {
    for (let start = 0, lineEnd = 0; start < text.length; ) {
      if (lineEnd <= start) lineEnd = text.indexOf("\n", start) + 1 || text.length;
      // If files were concatenated, each may start with a byte-order mark.
      if (this.atLineStart && text.charCodeAt(start) === 0xfeff) start++;
      const end = Math.min(lineEnd, start + LONGEST_PIECE);
      const piece = text.slice(start, end);
      if (piece.length > 2 || piece.trim() !== "") {
        this.previous = this.current;
        this.current = this.atLineStart ? { text: piece, line: this.line } : undefined;
      }
      this.feed(piece);
      this.atLineStart = text.charCodeAt(end - 1) === 0x0a;
      if (this.atLineStart) this.line++;
      start = end;
    }
  }

  end(): void {
    if (this.text.isCut) this.refuseBytes();
    if (this.atLineStart && this.line > 1) this.line--;
    this.feed(none);
  }

  private refuseBytes(): never {
    throw new JsonSyntaxError("the text is not UTF-8 or UTF-16. Save it as UTF-8", this.line, "");
  }

  private feed(text: string | typeof none): void {
    const { sink } = this;
    sink.line = this.line;
    for (const { name, value } of this.tokensOf(text)) {
      if (name === "keyValue") sink.token(STRING, value);
      else if (name === "startString") this.string = undefined;
      else if (name === "stringChunk") this.addChunk(value);
      else if (name === "endString") sink.token(STRING, this.chunks.length > 0 ? this.joined() : (this.string ?? ""));
      else if (name === "numberValue") sink.token(NUMBER, value);
      else if (name === "startObject") sink.token(OPEN_OBJECT, "");
      else if (name === "startArray") sink.token(OPEN_ARRAY, "");
      else if (name === "endObject" || name === "endArray") sink.token(CLOSE, "");
      else sink.token(WORD, String(value));
    }
  }

  private addChunk(chunk: string): void {
    if (this.string === undefined) this.string = chunk;
    else if (this.chunks.push(chunk) === CHUNKS_PER_JOIN) this.string = this.joined();
  }

  private joined(): string {
    const [head = "", tail] = [this.string, this.chunks.join("")];
    this.chunks = [];
    if (head.length + tail.length > MAX_STRING_LENGTH) throw new JsonSyntaxError(LIMITS, this.line, "", "limit");
    return head + tail;
  }

  private tokensOf(text: string | typeof none): Token[] {
    try {
      const tokens = this.parse(text);
      return tokens === none ? [] : (getManyValues(tokens) as Token[]);
    } catch (error) {
      const reason = (error as Error).message.replace(/^parser(:| cannot parse input:| has) /i, "");
      if (error instanceof RangeError) throw new JsonSyntaxError(LIMITS, this.line, text === none ? "" : text, "limit");
      // The parser waits for more text before it gives up on a short word, so the slip may be on the line before.
      for (const piece of [this.previous, this.current]) {
        if (piece?.line === 1 && startsWithMagic(piece.text))
          throw invalid("this is a dump, not JSON. `rdbkit export` and `rdbkit convert` take dumps", "unsupported");
        const slip = piece && findSlip(piece.text, piece.line === 1);
        if (slip) throw new JsonSyntaxError(slip, piece.line, piece.text);
      }
      if (text === none) throw new JsonSyntaxError(`the JSON breaks off: ${reason}`, this.line, "");
      const plain = reason === "escaped characters" ? "a string has a bad escape or a raw line break" : reason;
      throw new JsonSyntaxError(`broken JSON: ${plain}`, this.line, text);
    }
  }
}

/** Sends the tokens of any number of JSON values, one after another. */
export async function parseText(chunks: AsyncIterable<Buffer> | Buffer[], sink: TokenSink): Promise<void> {
  const parser = new TextParser(sink);
  for await (const chunk of chunks) parser.push(chunk);
  parser.end();
}
