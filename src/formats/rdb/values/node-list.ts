import { ByteWriter } from "../../../core/bytes/byte-writer.js";
import { chunksOf } from "../../../core/io/random-access.js";
import { Spool } from "../../../core/io/spool.js";
import { writeLength } from "../write-primitives.js";

/** The nodes of a quicklist or a stream, kept until their number, which goes first, is known. */
export class NodeList {
  private count = 0;
  private readonly spool = new Spool();
  private readonly recent = new ByteWriter(1 << 16, this.spool.append);

  /** Where to write one more node. */
  add(): ByteWriter {
    this.count++;
    return this.recent;
  }

  moveTo(out: ByteWriter): void {
    writeLength(out, this.count);
    if (this.spool.size > 0) for (const chunk of chunksOf(this.spool)) out.copy(chunk);
    out.copy(this.recent.bytes, 0, this.recent.length);
    this.clear();
  }

  clear(): void {
    this.count = 0;
    this.recent.clear();
    this.spool.close();
  }
}
