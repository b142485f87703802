/**
 * A value that is to be copied as bytes, held until its end. Only then is it known whether it has a quirk that some
 * releases refuse, in which case it has to be encoded again after all.
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { chunksOf } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import type { Visitor } from "../../core/model/visitor.js";
import { ValueReader } from "./read-value.js";

export class HeldValue {
  private readonly spool = new Spool();
  private readonly recent = new ByteWriter(1 << 16, this.spool.append);

  add(bytes: Buffer, start: number, end: number): void {
    this.recent.copy(bytes, start, end);
  }

  moveTo(out: ByteWriter): void {
    if (this.spool.size > 0) for (const chunk of chunksOf(this.spool)) out.copy(chunk);
    out.copy(this.recent.bytes, 0, this.recent.length);
    this.clear();
  }

  /** Reads the value of `key`, from a dump with this header, to a visitor. */
  playTo(visitor: Visitor, key: Key, header: Header): void {
    this.recent.flush();
    const { spool } = this;
    function* chunks(): Generator<Buffer> {
      yield Buffer.of(key.rdbType);
      yield* chunksOf(spool);
    }
    new ValueReader(visitor).readValue(chunks(), key, header);
    this.clear();
  }

  private clear(): void {
    this.recent.clear();
    this.spool.close();
  }
}
