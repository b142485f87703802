/** Ranges of bytes, from `start` up to `end`. */

export interface Range {
  start: number;
  end: number;
}

/** The index of the first range that ends after `offset`. The ranges must be in ascending order. */
export function firstEndingAfter(ranges: Range[], offset: number): number {
  let [low, high] = [0, ranges.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (ranges[middle].end > offset) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function overlaps(ranges: Range[], { start, end }: Range): boolean {
  return ranges[firstEndingAfter(ranges, start)]?.start < end;
}

/** Sorts ranges, and joins those that are at most `distance` apart. */
export function joined(ranges: Range[], distance = 0): Range[] {
  const result: Range[] = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = result.at(-1);
    if (last && start <= last.end + distance) last.end = Math.max(last.end, end);
    else result.push({ start, end });
  }
  return result;
}
