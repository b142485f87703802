/**
 * The payload of DUMP and RESTORE:
 *
 *   type   value   RDB version   CRC-64 of all before it
 *   u8             u16 LE        u64 LE
 *
 *   00 | 02 "hi" | 0900 | <8 bytes>   is the string "hi"
 */
import { Parser } from "binary-parser";
import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { Crc64 } from "../../core/bytes/crc64.js";

export const PAYLOAD_FOOTER_SIZE = 10;

const footer = new Parser().uint16le("version").buffer("checksum", { length: 8 });

/** The footer of `payload`, which must be longer than one. */
export function readPayloadFooter(payload: Buffer): { version: number; stored: Buffer; computed: Buffer } {
  const { version, checksum } = footer.parse<{ version: number; checksum: Uint8Array }>(
    payload.subarray(-PAYLOAD_FOOTER_SIZE),
  );
  return {
    version,
    stored: Buffer.from(checksum),
    computed: new Crc64().update(payload, 0, payload.length - 8).digest(),
  };
}

/** Ends the payload whose type and value `out` holds from `start` on. */
export function writePayloadFooter(out: ByteWriter, start: number, version: number): void {
  out.int(version, 2);
  const { low, high } = new Crc64().update(out.bytes, start, out.length);
  out.int(low, 4);
  out.int(high, 4);
}
