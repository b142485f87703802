/** The ways in which reading records can end. Each takes the rest of the input, then gives its verdict. */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { Crc64 } from "../../core/bytes/crc64.js";
import { type Fault, hexByte, mismatch, printable } from "../../core/faults/fault.js";
import type { Header } from "../../core/model/header.js";
import { UnappliedCommands } from "../aof/unapplied.js";
import { FIRST_VERSION_WITH_CHECKSUM, OPCODE } from "./codes.js";
import { Damage } from "./cursor.js";
import { dialectOf, producerOf } from "./dialects.js";
import { identifyTrailer, isAofHeader, isDragonflyPadding, notADump, trailerWarning } from "./identify.js";
import type { ReadContext } from "./read-context.js";

export interface Ending {
  /** True when more input would not change the verdict. */
  readonly done: boolean;
  take(bytes: Buffer): void;
  finish(): void;
}

export function checksumFault(computed: Buffer, stored: Buffer, offset: number): Fault | undefined {
  if (computed.equals(stored)) return undefined;
  const [expected, actual] = [computed, stored].map((bytes) => Buffer.from(bytes).reverse().toString("hex"));
  return mismatch(
    "checksum",
    "checksum",
    offset,
    "the checksum does not match: some byte has changed",
    expected,
    actual,
  );
}

/** Keeps the first `limit` bytes. */
abstract class Sample implements Ending {
  protected readonly head = new ByteWriter();

  constructor(private readonly limit: number) {}

  get done(): boolean {
    return this.head.length >= this.limit;
  }

  take(bytes: Buffer): void {
    this.head.copy(bytes, 0, Math.min(bytes.length, this.limit - this.head.length));
  }

  abstract finish(): void;
}

const NAMING_SAMPLE = 4096;
/** Only its checksum shows that an input is a DUMP payload. The search for that checksum stops at this size. */
const LARGEST_PAYLOAD = 1 << 26;

export class NotADump extends Sample {
  private readonly crc = new Crc64();
  private size = 0;
  /** The last bytes, which are not in the CRC yet, as a line break may follow the payload. */
  private tail: Buffer = Buffer.alloc(0);

  constructor() {
    super(NAMING_SAMPLE);
  }

  override get done(): boolean {
    const first = this.head.bytes[0];
    const mayBePayload = first < 0x28 || first === OPCODE.keyMeta || first === OPCODE.function2;
    return super.done && (!mayBePayload || this.size > LARGEST_PAYLOAD);
  }

  override take(chunk: Buffer): void {
    super.take(chunk);
    this.size += chunk.length;
    const bytes = Buffer.concat([this.tail, chunk]);
    this.tail = bytes.subarray(-12);
    this.crc.update(bytes, 0, bytes.length - this.tail.length);
  }

  finish(): never {
    const { tail, crc } = this;
    const isPayload = ["", "\n", "\r\n"].some((ending) => {
      const end = tail.length - ending.length;
      const versioned = end >= 10 && tail[end - 10] > 0 && tail[end - 9] === 0;
      return (
        versioned &&
        tail.toString("latin1", end) === ending &&
        Object.assign(new Crc64(), crc).update(tail, 0, end).isZero
      );
    });
    throw new Damage(notADump(this.head.contents(), isPayload));
  }
}

/** The bytes after the checksum. `offset` is where they start. */
export class Trailer extends Sample {
  private readonly commands = new UnappliedCommands();

  constructor(
    private readonly context: ReadContext,
    private readonly header: Header,
    private readonly offset: number,
    private readonly hasChecksum: boolean,
  ) {
    super(1 << 20);
    this.commands.beginFile();
  }

  override get done(): boolean {
    return super.done && this.commands.done;
  }

  override take(bytes: Buffer): void {
    super.take(bytes);
    this.commands.take(bytes);
  }

  finish(): void {
    const { context, header, offset } = this;
    const isPadded = !this.hasChecksum && isDragonflyPadding(header, offset, offset + this.head.length);
    const found = isPadded ? "padding" : identifyTrailer(this.head.contents());
    const kind = found === "unknown" && isAofHeader(header) && this.hasChecksum ? "aof" : found;
    if (kind === "unknown" && !this.hasChecksum) {
      // If a dump has no checksum and data follows its end marker, the marker is most likely damage.
      const early = header.version < FIRST_VERSION_WITH_CHECKSUM;
      const message = early
        ? `version ${header.version} has no checksum, yet bytes follow the end: the version may be damaged`
        : "data follows an end marker that has no checksum: the marker may be damage";
      throw new Damage(mismatch("checksum", early ? "version" : "eof", offset, message, "no more bytes", "more"));
    }
    const warning = kind === "aof" ? this.commands.warning(offset) : trailerWarning(kind, offset);
    if (warning) context.warn(warning);
    context.visitor.end();
  }
}

/**
 * The rest of a file after an unknown type or opcode. If the checksum is good, the file is sound but unsupported. The
 * reader cannot reach the footer, so it looks for an FF and eight more bytes that bring the CRC to zero.
 */
export class UnknownType implements Ending {
  done = false;
  /** The last bytes so far, since a footer may span two chunks. */
  private tail: Buffer = Buffer.alloc(0);
  private zeroFooter = false;
  private head = "";

  constructor(
    private readonly header: Header,
    private readonly byte: number,
    private readonly where: Fault,
    private readonly crc: Crc64,
  ) {}

  take(chunk: Buffer): void {
    if (this.done) return;
    if (this.head.length < 3) this.head += chunk.toString("latin1", 0, 3);
    const bytes = Buffer.concat([this.tail, chunk]);
    let summed = this.tail.length;
    for (
      let at = bytes.indexOf(OPCODE.eof);
      at >= 0 && at + 9 <= bytes.length;
      at = bytes.indexOf(OPCODE.eof, at + 1)
    ) {
      this.done = this.crc.update(bytes, summed, at + 9).isZero;
      if (this.done) return;
      this.zeroFooter = bytes.readUInt32LE(at + 1) === 0 && bytes.readUInt32LE(at + 5) === 0;
      summed = at + 9;
    }
    this.crc.update(bytes, summed);
    this.tail = Buffer.from(bytes.subarray(-8));
  }

  finish(): never {
    const { header, byte, where } = this;
    const dialect = dialectOf(header);
    const name = dialect.unread[byte];
    const foreign = name !== undefined || dialect.name === "dragonfly" || header.version > dialect.newestVersion;
    if (this.done || (this.zeroFooter && foreign)) {
      const what = name ? `${name}, type ${byte},` : `type or opcode ${byte}`;
      const state = this.done ? "The checksum is good, so the file is sound" : "The file has no checksum";
      const message = `${what} is not supported (written by ${printable(producerOf(header))}). ${state}`;
      throw new Damage({ ...where, code: "unsupported", message, field: "type", actual: byte });
    }
    const isUtf8 = this.head.startsWith("\xef\xbf\xbd");
    const message = isUtf8
      ? "the file was saved as UTF-8 text, which replaced its binary bytes with EF BF BD; that cannot be undone"
      : "no record starts with this byte, and no good checksum vouches for it";
    const { offset } = where;
    const fault = mismatch("type", "type", offset, message, "a known type or opcode", hexByte(byte));
    throw new Damage(isUtf8 ? { ...fault, found: "utf8-dump" } : fault);
  }
}
