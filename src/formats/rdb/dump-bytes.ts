import { ByteWriter, type Drain } from "../../core/bytes/byte-writer.js";
import { Crc64 } from "../../core/bytes/crc64.js";
import { chunksOf, type RandomAccess } from "../../core/io/random-access.js";
import { FIRST_VERSION_WITH_CHECKSUM, OPCODE } from "./codes.js";

/** Writes the bytes of a dump, and computes their checksum for the footer. */
export class DumpBytes {
  readonly out: ByteWriter;

  constructor(
    private readonly write: Drain,
    bufferSize = 1 << 19,
    private readonly crc = new Crc64(),
  ) {
    this.out = new ByteWriter(bufferSize, (bytes) => {
      this.crc.update(bytes);
      write(bytes);
    });
  }

  copy(data: RandomAccess, start: number, end: number): void {
    for (const chunk of chunksOf(data, start, end)) this.out.copy(chunk);
  }

  writeFooter(version: number): void {
    this.out.byte(OPCODE.eof);
    this.out.flush();
    if (version >= FIRST_VERSION_WITH_CHECKSUM) this.write(this.crc.digest());
  }
}
