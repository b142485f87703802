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
import type { Fault } from "../../core/faults/fault.js";
import { checksumFault } from "./endings.js";

export const PAYLOAD_FOOTER_SIZE = 10;

/** Ends the payload whose type and value `out` holds from `start` on. */
export function writePayloadFooter(out: ByteWriter, start: number, version: number): void {
  out.int(version, 2);
  const { low, high } = new Crc64().update(out.bytes, start, out.length);
  out.int(low, 4);
  out.int(high, 4);
}

/** The input with and without a final line break, which redis-cli adds. Too short or all-zero shapes are left out. */
export function payloadShapes(bytes: Buffer): Buffer[] {
  const endings = ["", "\n", "\r\n"].filter(
    (ending) => bytes.toString("latin1", bytes.length - ending.length) === ending,
  );
  const shapes = endings.map((ending) => bytes.subarray(0, bytes.length - ending.length));
  return shapes.filter((shape) => shape.length > PAYLOAD_FOOTER_SIZE + 1 && shape.some((byte) => byte !== 0));
}

/** This and `payloadFault` need a payload that is longer than a footer. */
export const payloadVersion = (payload: Buffer): number => payload.readUInt16LE(payload.length - PAYLOAD_FOOTER_SIZE);

/** Whether the footer states a number that can be an RDB version. None comes near 100. */
export const hasPayloadVersion = (payload: Buffer): boolean =>
  payloadVersion(payload) > 0 && payloadVersion(payload) < 100;

export function payloadFault(payload: Buffer): Fault | undefined {
  const end = payload.length - 8;
  return checksumFault(new Crc64().update(payload, 0, end).digest(), payload.subarray(end), end);
}
