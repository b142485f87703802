/** Keeps the `size` items with the highest ranks. */
export class Top<T> {
  private entries: { rank: number; item: T }[] = [];
  private threshold = -1;

  constructor(private readonly size: number) {}

  /** Whether an item of this rank might be kept. If not, the caller need not build it. */
  wants(rank: number): boolean {
    return rank > this.threshold;
  }

  add(rank: number, item: T): void {
    if (this.entries.push({ rank, item }) > 2 * this.size) this.threshold = this.trim().at(-1)?.rank ?? Infinity;
  }

  private trim(): { rank: number; item: T }[] {
    this.entries = this.entries.sort((a, b) => b.rank - a.rank).slice(0, this.size);
    return this.entries;
  }

  finish(): T[] {
    return this.trim().map(({ item }) => item);
  }
}
