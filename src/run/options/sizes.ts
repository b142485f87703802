import { UsageError } from "../../core/faults/fault.js";

/** Bytes, from a number or from text such as `512`, `10k` or `1.5MB`. The units are binary, as they are in reports. */
export function parseSize(size: string | number): number {
  const [, digits, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(String(size).trim()) ?? [];
  if (digits === undefined) throw new UsageError(`${JSON.stringify(size)} is no size; write it as 500, 10KB or 1.5MB`);
  return Math.round(Number(digits) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0));
}
