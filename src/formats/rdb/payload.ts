/**
 * The payload of DUMP and RESTORE:
 *
 *   type   value   RDB version   CRC-64 of all before it
 *   u8             u16 LE        u64 LE
 *
 *   00 | 02 "hi" | 0900 | <8 bytes>   is the string "hi"
 */
import type { ByteWriter } from "../../core/bytes/byte-writer.js";
import { Crc64 } from "../../core/bytes/crc64.js";

export const PAYLOAD_FOOTER_SIZE = 10;

/** The footer of `payload`, which must be longer than one. */
export function readPayloadFooter(payload: Buffer): { version: number; stored: Buffer; computed: Buffer } {
  return {
    version: payload.readUInt16LE(payload.length - PAYLOAD_FOOTER_SIZE),
    stored: Buffer.from(payload.subarray(-8)),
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
