/** How keys fall on a cluster's slots, and whether the dumps can be its shards at all. */

import { Hash } from "../../core/bytes/hash.js";
import { toText } from "../../core/bytes/text.js";
import { printable } from "../../core/faults/fault.js";
import { percent } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import { hashTagOf, keySlot, SLOT_COUNT, untaggedSlot } from "../../core/names/slots.js";
import { addTo, byMemory, type Group, group, type Totals } from "./report.js";
import { Top } from "./top.js";

/** With more tags than this, the lighter half is dropped, so a tag's count may be too low. */
const MAX_TAGS = 1 << 14;
const LONGEST_TAG = 256;

export class Slots {
  /** Keys, memory and keys without expiry, for each slot. */
  private readonly slots = new Float64Array(3 * SLOT_COUNT);
  private tags = new Map<string, Group>();

  add({ name: { bytes, view, length } }: Key, totals: Totals): void {
    const slot = untaggedSlot(view, length);
    const span = slot < 0 ? hashTagOf(bytes, length) : undefined;
    const at = 3 * (slot < 0 ? keySlot(bytes, length, span) : slot);
    this.slots[at]++;
    this.slots[at + 1] += totals.memory;
    this.slots[at + 2] += totals.keysWithoutExpiry;
    if (!span) return;
    const name = bytes.toString("latin1", span[0], Math.min(span[1], span[0] + LONGEST_TAG));
    const tag = this.tags.get(name) ?? group(name);
    addTo(tag, totals);
    if (tag.keys === 1 && this.tags.set(name, tag).size > MAX_TAGS)
      this.tags = new Map(this.heaviestTags(MAX_TAGS / 2).map((each) => [each.name, each]));
  }

  private heaviestTags(count: number): Group[] {
    return [...this.tags.values()].sort(byMemory).slice(0, count);
  }

  finish(count: number): { slots: Group[]; hashTags: Group[] } {
    const top = new Top<Group>(count);
    for (let slot = 0; slot < SLOT_COUNT; slot++) {
      const keys = this.slots[3 * slot];
      const memory = this.slots[3 * slot + 1];
      if (keys > 0 && top.wants(memory))
        top.add(memory, { name: String(slot), keys, memory, keysWithoutExpiry: this.slots[3 * slot + 2] });
    }
    const hashTags = this.heaviestTags(count).map((tag) => ({ ...tag, name: toText(Buffer.from(tag.name, "latin1")) }));
    return { slots: top.finish(), hashTags };
  }
}

const SAMPLE = 256;
/** Shards share only the few keys that are migrating. Dumps with a larger share of common names are no shards. */
const MOST_SHARED = 0.3;

interface Dump {
  file: string;
  /** The same for a master and its replicas. */
  replicationId: string | undefined;
  /** The highest hashes of its names. That rule samples the same names in every dump. */
  sample: Top<number>;
}

/** Estimates, from two samples, the share of the smaller dump's names that the other dump has too. */
function sharedNames(a: number[], b: number[]): number {
  const floor = Math.max(...[a, b].map((sample) => (sample.length < SAMPLE ? 0 : sample[SAMPLE - 1])));
  const [first, second] = [a, b].map((sample) => new Set(sample.filter((hash) => hash >= floor)));
  return [...first].filter((hash) => second.has(hash)).length / Math.max(1, Math.min(first.size, second.size));
}

export class Overlaps {
  private readonly dumps: Dump[] = [];
  private readonly hash = new Hash();

  beginDump(file: string, replicationId: string | undefined): void {
    this.dumps.push({ file, replicationId, sample: new Top(SAMPLE) });
  }

  add(key: Key): void {
    const { low, high } = key.hashInto(this.hash);
    const rank = (high >>> 12) * 2 ** 32 + (low >>> 0);
    const { sample } = this.dumps[this.dumps.length - 1];
    if (sample.wants(rank)) sample.add(rank, rank);
  }

  /** A sentence for each dump that seems to repeat an earlier totals. */
  finish(): string[] {
    const samples = this.dumps.map(({ sample }) => sample.finish());
    const firstWith = new Map<number | string, number>();
    return this.dumps.flatMap(({ file, replicationId }, i) => {
      const marks = [...samples[i], ...(replicationId ? [replicationId] : [])];
      const others = [...new Set(marks.flatMap((mark) => firstWith.get(mark) ?? []))];
      for (const mark of marks) if (!firstWith.has(mark)) firstWith.set(mark, i);
      for (const other of others) {
        const shared = sharedNames(samples[other], samples[i]);
        const sameId = replicationId !== undefined && replicationId === this.dumps[other].replicationId;
        // The same replication ID is not enough: the parts of a split dump have it too, but share no name.
        if (shared <= (sameId ? 0 : MOST_SHARED)) continue;
        const [a, b] = [this.dumps[other].file, file].map(printable);
        return `${a} and ${b} look like two saves of the same server, or a master and its replica: about ${percent(shared, 1)} of the names are in both, and are counted twice. --since compares two saves`;
      }
      return [];
    });
  }
}
