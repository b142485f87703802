import type { Fault } from "../../core/faults/fault.js";
import { unplaced } from "../../core/faults/fault.js";

/** Unix milliseconds; NaN for other text, and for a day that its month does not have, which `Date` would roll over. */
export function parseIsoTime(text: string): number {
  const [, year, month, day] = /^(\d{4})-(\d\d)-(\d\d)/.exec(text)?.map(Number) ?? [];
  return new Date(Date.UTC(year, month - 1, day)).getUTCDate() === day ? Date.parse(text) : Number.NaN;
}

/** For a time that names no zone, and is not the same in UTC: what it was taken for. */
export function zoneWarning(text: string): Fault | undefined {
  const time = new Date(parseIsoTime(text));
  if (!text.includes(":") || /(Z|GMT|UTC|[+-]\d\d:?\d\d)$/i.test(text) || !time.getTimezoneOffset()) return undefined;
  const message = `${text} names no zone, so it is local time: ${time.toISOString()}. Add a Z for UTC`;
  return unplaced("time-zone", message);
}
