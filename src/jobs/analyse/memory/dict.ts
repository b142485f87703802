/** The buckets of a dict as a load leaves it. While it is still moving to a larger table, both count. */
export class DictModel {
  private size = 0;
  private nextSize = 0;
  private used = 0;
  /** Each insert moves one bucket that is in use. */
  private stepsLeft = 0;

  get buckets(): number {
    return this.size + this.nextSize;
  }

  expand(count: number): this {
    const size = 2 ** Math.max(2, Math.ceil(Math.log2(count)));
    if (this.nextSize > 0 || this.used > count || size === this.size) return this;
    if (this.size === 0) this.size = size;
    else {
      this.nextSize = size;
      this.stepsLeft = Math.max(1, Math.round(this.size * (1 - (1 - 1 / this.size) ** this.used)));
    }
    return this;
  }

  add(count: number): this {
    while (count > 0) {
      let added = Math.min(count, this.nextSize > 0 ? this.stepsLeft : this.size - this.used);
      if (this.nextSize > 0) {
        this.stepsLeft -= added;
        if (this.stepsLeft === 0) [this.size, this.nextSize] = [this.nextSize, 0];
      } else if (added <= 0) {
        this.expand(this.used + 1);
        added = 1;
      }
      this.used += added;
      count -= added;
    }
    return this;
  }
}
