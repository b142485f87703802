/** A set of file offsets. One `Set` holds no more than 2^24. */
export class OffsetSet {
  private readonly shards = new Map<number, Set<number>>();

  add(offset: number): void {
    const shard = Math.floor(offset / 2 ** 24);
    this.shards.set(shard, (this.shards.get(shard) ?? new Set()).add(offset % 2 ** 24));
  }

  has(offset: number): boolean {
    return this.shards.get(Math.floor(offset / 2 ** 24))?.has(offset % 2 ** 24) ?? false;
  }
}
