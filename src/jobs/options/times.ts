/** Unix milliseconds; NaN for other text, and for a day that its month does not have, which `Date` would roll over. */
export function parseIsoTime(text: string): number {
  const [, year, month, day] = /^(\d{4})-(\d\d)-(\d\d)/.exec(text)?.map(Number) ?? [];
  return new Date(Date.UTC(year, month - 1, day)).getUTCDate() === day ? Date.parse(text) : Number.NaN;
}

/** For a time that names no zone, and is not the same in UTC: what it was taken for. */
export function localTimeNote(text: string): string | undefined {
  const time = parseIsoTime(text);
  if (!/\d\d:\d\d(:[\d.]+)?$/.test(text) || /[+-]\d\d:\d\d$/.test(text) || new Date(time).getTimezoneOffset() === 0)
    return undefined;
  return `${text} names no zone, so it is local time: ${new Date(time).toISOString()}. Add a Z for UTC`;
}
