/** Numbers in messages. `Intl` is avoided, as it takes longer to load than a small dump takes to read. */

export function grouped(value: number): string {
  return String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function count(value: number, noun: string, plural = `${noun}s`): string {
  return exactCount(value, noun, plural).replace(/^\S+/, grouped(value));
}

/** `count` without commas, for a number that the reader compares with bytes and offsets. */
export function exactCount(value: number, noun: string, plural = `${noun}s`): string {
  return `${value} ${value === 1 ? noun : plural}`;
}

/** With the binary units that Redis's own INFO uses. */
export function byteSize(bytes: number): string {
  const unit = Math.max(0, Math.min(4, Math.floor(Math.log2(Math.abs(bytes)) / 10)));
  return unit === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** unit).toFixed(1)} ${"KMGT"[unit - 1]}iB`;
}

export function percent(part: number, whole: number): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return `${share.toFixed(share > 0 && share < 9.95 ? 1 : 0)}%`;
}

/** Unix milliseconds as an ISO date. A time that no `Date` can hold stays a number. */
export function timeText(time: number | bigint | string): string {
  const date = new Date(Number(time));
  return Number.isNaN(date.getTime()) ? String(time) : date.toISOString();
}
