/** A map from file offsets. One `Map` holds no more than 2^24. */
export class OffsetMap<T> {
  private readonly shards = new Map<number, Map<number, T>>();

  set(offset: number, value: T): void {
    const shard = Math.floor(offset / 2 ** 24);
    this.shards.set(shard, (this.shards.get(shard) ?? new Map()).set(offset % 2 ** 24, value));
  }

  get(offset: number): T | undefined {
    return this.shards.get(Math.floor(offset / 2 ** 24))?.get(offset % 2 ** 24);
  }
}
