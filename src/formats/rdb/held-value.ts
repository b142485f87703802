/**
 * A value that is to be copied as bytes, held until its end. Only then is it known whether it has a quirk that some
 * releases refuse, in which case it has to be encoded again after all.
 */
import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { chunksOf } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import type { Header } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { Visitor } from "../../core/model/visitor.js";
import { MAGIC_SIZE } from "./codes.js";
import { RdbReader } from "./reader.js";

/** Gives a value the key that it came with, in place of the one that it is read behind. */
class UnderKey extends Relay {
  constructor(
    next: Visitor,
    private readonly key: Key,
  ) {
    super(next);
  }

  override beginKey(): number {
    return super.beginKey(this.key);
  }
}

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
    const reader = new RdbReader(new UnderKey(visitor, key), { recordsOnly: true });
    reader.resume({ offset: MAGIC_SIZE, db: key.db, header, templates: new Map() });
    reader.push(Buffer.of(key.rdbType, 0));
    this.recent.flush();
    for (const chunk of chunksOf(this.spool)) {
      reader.push(chunk);
      while (reader.read());
    }
    this.clear();
  }

  private clear(): void {
    this.recent.clear();
    this.spool.close();
  }
}
