/**
 * What a server sends after SYNC or PSYNC:
 *
 *   \n …                             signs of life while it saves, before any line
 *   +FULLRESYNC id offset \r\n       only after PSYNC
 *   $size \r\n  dump                 from its disk; or
 *   $EOF:mark \r\n  dump  mark       straight from the fork, with a mark of 40 random characters
 *
 * Commands may follow the dump. The replies to the commands before SYNC are single lines too.
 */
import type { Drain } from "../../core/bytes/byte-writer.js";

const MARK_SIZE = 40;
const MAX_LINE = 4096;
const NOTHING = Buffer.alloc(0);

export class TransferReader {
  begun = false;
  done = false;
  received = 0;
  /** The size of the dump; undefined if the dump ends with a mark. */
  size: number | undefined;
  private line = "";
  private mark = NOTHING;
  /** The last bytes so far, which may be the start of the mark. */
  private held = NOTHING;

  /** `onLine` gets every line that does not open a dump. */
  constructor(
    private readonly onLine: (line: string) => void,
    private readonly write: Drain,
  ) {}

  /** The chunk may be reused afterwards. */
  push(chunk: Buffer): void {
    let at = 0;
    while (!this.begun && at < chunk.length) {
      const end = chunk.indexOf(0x0a, at);
      this.line += chunk.toString("latin1", at, end < 0 ? chunk.length : end);
      at = end < 0 ? chunk.length : end + 1;
      if (end >= 0 || this.line.length > MAX_LINE) this.endLine();
    }
    if (!this.begun || this.done) return;
    if (this.size === undefined) this.upToMark(chunk.subarray(at));
    else {
      this.pass(chunk.subarray(at, at + this.size - this.received));
      this.done = this.received === this.size;
    }
  }

  private endLine(): void {
    const line = this.line.trimEnd();
    this.line = "";
    const [opens, size, mark] = /^\$(?:(\d{1,15})|EOF:(.{40}))$/.exec(line) ?? [];
    this.begun = opens !== undefined;
    if (mark) this.mark = Buffer.from(mark, "latin1");
    else if (size) this.size = Number(size);
    else if (line !== "") this.onLine(line);
  }

  private upToMark(chunk: Buffer): void {
    // Only the bytes in which a mark could span two chunks are copied.
    const seam = Buffer.concat([this.held, chunk.subarray(0, MARK_SIZE - 1)]);
    let rest = seam;
    if (chunk.length >= MARK_SIZE && !seam.includes(this.mark)) {
      this.pass(this.held);
      rest = chunk as typeof seam;
    }
    const found = rest.indexOf(this.mark);
    const end = found < 0 ? Math.max(0, rest.length - MARK_SIZE + 1) : found;
    this.pass(rest.subarray(0, end));
    this.done = found >= 0;
    this.held = this.done ? NOTHING : Buffer.from(rest.subarray(end));
  }

  private pass(bytes: Buffer): void {
    this.received += bytes.length;
    if (bytes.length > 0) this.write(bytes);
  }
}
