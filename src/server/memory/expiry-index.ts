/**
 * The memory of Valkey's index of a hash's expiring fields. A few fields are listed in one vector. More go in a
 * radix tree with a vector for each span of time. A full vector is split, or becomes a table if it cannot be.
 */
import { emptyTable, HashtableModel } from "./dict.js";
import { RaxModel } from "./rax.js";
import type { Server } from "./server.js";

const VECTOR_FIELDS = 127;
/** A split leaves two halves that then fill up again, so this is about the mean of such a vector. */
const SPLIT_VECTOR_FIELDS = 90;
/** The longest and the shortest span, in milliseconds. */
const [LONG_SPAN, SHORT_SPAN] = [8192, 16];
/** The fields past this many are taken to cost what those before them do. */
const MAX_KEPT = 1 << 20;

const endOf = (time: number, span: number): number => (Math.floor(time / span) + 1) * span;

export class ExpiryIndex {
  private fields = 0;
  private times = new Float64Array(256);

  constructor(private readonly server: Server) {}

  clear(): void {
    this.fields = 0;
  }

  add(time: number): void {
    if (this.fields === this.times.length && this.fields < MAX_KEPT) {
      const larger = new Float64Array(2 * this.fields);
      larger.set(this.times);
      this.times = larger;
    }
    if (this.fields < MAX_KEPT) this.times[this.fields] = time;
    this.fields++;
  }

  get size(): number {
    if (this.fields <= VECTOR_FIELDS) return this.bucketSize(this.fields);
    const times = this.times.subarray(0, this.fields).sort();
    const rax = new RaxModel(this.server);
    const pastSpan = (from: number, span: number): number => {
      const end = endOf(times[from], span);
      do from++;
      while (times[from] < end);
      return from;
    };
    let size = 0;
    for (let from = 0, spanEnd = 0; from < times.length; ) {
      if (from === spanEnd) spanEnd = pastSpan(from, LONG_SPAN);
      const to = spanEnd - from <= VECTOR_FIELDS ? spanEnd : this.splitAt(from, spanEnd, pastSpan);
      size += this.bucketSize(to - from);
      rax.addNumber(
        BigInt(endOf(times[to - 1], to - from <= VECTOR_FIELDS && to === spanEnd ? LONG_SPAN : SHORT_SPAN)),
        8,
      );
      from = to;
    }
    return ((size + rax.size) * this.fields) / times.length;
  }

  /** Where the first bucket of a crowded span ends. The fields of one short span always stay together. */
  private splitAt(from: number, spanEnd: number, pastSpan: (from: number, span: number) => number): number {
    let to = pastSpan(from, SHORT_SPAN);
    while (to < spanEnd) {
      const next = pastSpan(to, SHORT_SPAN);
      if (next - from > SPLIT_VECTOR_FIELDS) break;
      to = next;
    }
    return to;
  }

  private bucketSize(fields: number): number {
    if (fields > VECTOR_FIELDS) return emptyTable(this.server) + new HashtableModel().add(fields).bytes;
    return fields < 2 ? 0 : this.server.allocation(8 + 8 * fields);
  }
}
