/** What one value may cost to open. Every layer and every string inside the value draws on the same allowance. */

/** The default for the most that one value may expand to. */
export const MAX_UNPACKED = 1 << 26;

/** What a failed attempt to unpack is taken to cost, in bytes of output. */
const ATTEMPT = 1 << 14;

/**
 * Each amount has a fixed part, which keeps a small value within 256 MB and a few seconds under the default limit, and
 * a part that grows with the stored size, so that a value is not refused for merely being large.
 */
export class Allowance {
  /** Bytes left for unpacked layers. */
  private room: number;
  /** Bytes of output left for attempts, also those that come to nothing. */
  private effort: number;
  /** Bytes left for decoded objects and their JSON. */
  memory: number;

  constructor(
    storedSize: number,
    readonly maxUnpacked: number,
  ) {
    this.room = 1.5 * maxUnpacked + 8 * storedSize;
    this.effort = 4 * Math.max(maxUnpacked, MAX_UNPACKED) + ATTEMPT * storedSize;
    this.memory = 80e6 + 64 * storedSize;
  }

  /** The most that the next layer may expand to. */
  get limit(): number {
    return Math.max(0, Math.floor(Math.min(this.maxUnpacked, this.room)));
  }

  get exhausted(): boolean {
    return this.effort < 0;
  }

  attempted(outputSize: number): void {
    this.effort -= ATTEMPT + outputSize;
  }

  /** Takes room for a layer, if there is enough. */
  keep(size: number): boolean {
    if (size > this.room) return false;
    this.room -= size;
    return true;
  }
}
