import { byteSize, count } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import * as limits from "../../core/model/limits.js";
import type { KeyMemory } from "../../server/memory/memory-model.js";
import type { Server } from "../../server/memory/server.js";
import type { Advice } from "./report.js";

/** Advice raises a limit by at most these factors, since a packed key is searched from end to end. */
const ENTRIES_FACTOR = 2;
const VALUE_FACTOR = 4;
/** A larger blob is worth advice, since each write may move all of it. */
const OVERSIZED = 4 * limits.QUICKLIST_NODE_BYTES;
const EXAMPLES = 3;

type Draft = Omit<Advice, "message">;

export class Adviser {
  private readonly drafts = new Map<string, Draft>();

  add(key: Key, measured: KeyMemory, server: Server): void {
    const { largestBlob, cascadeBytes, asBlob } = measured;
    if (largestBlob > OVERSIZED) this.note("oversized-blobs", "", key, largestBlob);
    if (cascadeBytes > 0) this.note("cascades", "", key, cascadeBytes);
    if (asBlob !== undefined && asBlob < measured.memory)
      this.considerLimits(key, measured, measured.memory - asBlob, server);
  }

  private considerLimits(key: Key, { elements, longest, integers }: KeyMemory, saved: number, server: Server): void {
    const family = `${key.type}-max-${integers ? "intset" : server.has.listpacks ? "listpack" : "ziplist"}`;
    const setLimit = integers ? limits.SET_MAX_INTSET_ENTRIES : limits.SET_MAX_LISTPACK_ENTRIES;
    const limit =
      key.type === "hash" ? limits.HASH_MAX_ENTRIES : key.type === "zset" ? limits.ZSET_MAX_ENTRIES : setLimit;
    if (elements > limit * ENTRIES_FACTOR || longest > limits.MAX_BLOB_VALUE * VALUE_FACTOR) return;
    const draft = this.note("raise-limits", family, key, saved);
    const raise = (name: string, value: number): void => {
      draft.settings = { ...draft.settings, [name]: Math.max(draft.settings?.[name] ?? 0, Math.ceil(value / 16) * 16) };
    };
    if (elements > limit) raise(`${family}-entries`, elements);
    if (longest > limits.MAX_BLOB_VALUE) raise(`${family}-value`, longest);
  }

  private note(kind: Advice["kind"], family: string, key: Key, bytes: number): Draft {
    const draft = this.drafts.get(kind + family) ?? { kind, keys: 0, bytes: 0, examples: [] };
    this.drafts.set(kind + family, draft);
    draft.keys++;
    draft.bytes += bytes;
    if (draft.examples.length < EXAMPLES) draft.examples.push({ db: key.db, key: key.text });
    return draft;
  }

  finish(): Advice[] {
    return [...this.drafts.values()]
      .map((draft) => ({ ...draft, message: messageOf(draft) }))
      .sort((a, b) => b.bytes - a.bytes);
  }
}

function messageOf({ kind, keys, bytes, settings = {} }: Draft): string {
  const [some, size] = [count(keys, "key"), byteSize(bytes)];
  if (kind === "oversized-blobs") {
    return `Blobs of over ${byteSize(OVERSIZED)} in ${some}, ${size} in all: a write may move the whole blob. Lower the packed limits, or split the keys.`;
  }
  if (kind === "cascades") {
    return `Runs of 250 to 253-byte ziplist entries in ${some}, ${size} in all: one insert can make each of them grow in turn. Redis 7's listpacks do not cascade.`;
  }
  const changes = Object.entries(settings).map(([name, value]) => `${name} ${value}`);
  return `${changes.join(" and ")} would pack ${some} just past the default limits, and save ${size} after a restart.`;
}
