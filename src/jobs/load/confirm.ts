/** Makes sure, after the last write, that the keys which the server accepted are still there and on its replicas. */

import type { Entries } from "../../core/bytes/entries.js";
import { unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import { DECODE, HeadsOnly, RAW, Visitor } from "../../core/model/visitor.js";
import type { Target } from "../../formats/rdb/target.js";
import { Window } from "../../server/client/pace.js";
import { Refusal } from "../../server/client/refusals.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { ADVICE, LoadStop, stopFor } from "./advice.js";
import { expiryHorizon } from "./capabilities.js";
import { Lifetime } from "./content.js";
import { forEach, type Loading, pass } from "./passes.js";
import { Watch } from "./watch.js";

interface Name {
  offset: number;
  name: Buffer;
  lastsUntil: number;
}

const NAMES_A_COMMAND = 128;
const MAX_NAME_BYTES = 1024;

/** Collects the keys' names in groups, each for one EXISTS in one database. */
class Names extends Visitor {
  readonly ready: { db: number; names: Name[] }[] = [];
  private readonly lifetime: Lifetime;

  constructor(
    target: Target,
    private readonly groupSize: number,
  ) {
    super();
    this.lifetime = new Lifetime(target);
  }

  override beginKey(key: Key): number {
    this.lifetime.begin(key);
    return this.lifetime.ofFields ? DECODE : RAW;
  }

  override elements(entries: Entries): void {
    this.lifetime.add(entries);
  }

  override endKey({ db, offset, name }: Key): void {
    const item = { offset, name: Buffer.from(name.contents()), lastsUntil: this.lifetime.end };
    const last = this.ready.at(-1);
    if (last?.db === db && last.names.length < this.groupSize && name.length <= MAX_NAME_BYTES) last.names.push(item);
    else this.ready.push({ db, names: [item] });
  }
}

/** Asks EXISTS for each key, and marks those that are `gone`. `hidden` counts the keys for which it is refused. */
async function recount(loading: Loading, why: string): Promise<{ gone: number; hidden: number }> {
  const { router, server, outcomes } = loading;
  loading.job.enter("comparing");
  const result = { gone: 0, hidden: 0 };
  const exists = async (names: Name[]): Promise<unknown> => {
    const [reply] = await router.run(names[0].name, [["EXISTS", ...names.map(({ name }) => name)]]);
    const stop = stopFor(reply);
    if (stop) throw stop;
    return reply;
  };
  const look = async (db: number, item: Name): Promise<void> => {
    const reply = await exists([item]);
    if (reply instanceof Refusal) result.hidden++;
    if (reply !== 0 || item.lastsUntil <= expiryHorizon(server)) return;
    result.gone++;
    outcomes.correct(item.offset, "missing");
    outcomes.problem(`is missing: ${why}`, db, item.name);
  };
  // In a cluster the keys of one EXISTS would have to be in one slot.
  const several = server.identified && !server.isCluster && server.target.has("existsOfMany");
  await forEach(loading, {
    producer: new Names(server.target, several ? NAMES_A_COMMAND : 1),
    chooses: (offset) => outcomes.isThere(offset),
    // A server that is full evicts more keys to make room for a long pipeline.
    window: new Window(undefined, several ? 4 : undefined),
    async task({ db, names }) {
      if (names.length > 1 && (await exists(names)) === names.length) return;
      await Promise.all(names.map((item) => look(db, item)));
    },
  });
  return result;
}

/** A recount can itself make a full server evict. A busy cache never stops evicting, so recounts are limited. */
const MAX_RECOUNTS = 3;

export class Confirmation {
  /** Whether a master was replaced. Its successor may have an older value under a key's name. */
  failedOver = false;
  private readonly watches = new Map<ServerNode, Watch>();

  constructor(private readonly loading: Loading) {}

  /** Notes the state of each master. To be called before the first write. */
  async begin(): Promise<void> {
    const { router, outcomes, job, server } = this.loading;
    for (const master of router.masters) this.watches.set(master, await Watch.start(master, outcomes));
    // A writable replica refuses nothing, so only its role shows that the keys will not last.
    const watch = this.watches.get(router.first);
    if (watch?.isReplica && !server.isCluster) {
      const message = `${router.first.name} is a replica: if it takes writes at all, it loses them at its next full sync`;
      job.warn(unplaced("replica", message));
    }
  }

  /** Recounts after an eviction or a failover. Marks keys that cannot be checked as unconfirmed, and then throws. */
  async confirm(): Promise<void> {
    const { outcomes } = this.loading;
    const { report } = outcomes;
    for (let round = 0; ; round++) {
      const { evicted, unknown, replaced } = await this.checkMasters();
      this.failedOver ||= replaced;
      const suspect = evicted > 0 || replaced || (unknown && round === 0);
      if (!suspect || report.loaded + report.alreadyThere + report.kept === 0) return;
      if (round === MAX_RECOUNTS)
        return outcomes.unchecked("that the keys outlasted their last count (the server keeps losing keys)");
      const why = replaced ? "its master was replaced" : evicted > 0 ? "it was evicted" : "it was evicted or deleted";
      const { gone, hidden } = await recount(this.loading, why).catch(async (error) => {
        await this.doubt(() => true);
        throw error;
      });
      if (gone > 0) outcomes.advise(replaced ? ADVICE.failover : ADVICE.room);
      if (hidden === 0) continue;
      if (evicted === 0 && !replaced) return outcomes.unchecked("that the keys are still there (EXISTS is hidden)");
      await this.doubt(() => true);
      const event = replaced ? "a master was replaced" : `the server evicted ${count(evicted, "key")}`;
      throw new LoadStop(
        `${event}, and the keys cannot be counted again without EXISTS`,
        "Allow EXISTS, and run again.",
      );
    }
  }

  private async checkMasters(): Promise<{ evicted: number; unknown: boolean; replaced: boolean }> {
    const { router, outcomes } = this.loading;
    const result = { evicted: 0, unknown: false, replaced: false };
    const doubts = new Map<ServerNode, LoadStop>();
    const check = async (node: ServerNode): Promise<void> => {
      const known = this.watches.get(node);
      const watch = known ?? (await Watch.start(node, outcomes));
      this.watches.set(node, watch);
      const { evicted, replaced, doubt } = await watch.check();
      result.evicted += evicted ?? 0;
      result.unknown ||= evicted === undefined;
      result.replaced ||= replaced || !known;
      if (evicted !== undefined) outcomes.report.evicted = (outcomes.report.evicted ?? 0) + evicted;
      if (doubt) doubts.set(node, new LoadStop(doubt, ADVICE.replicas));
      // In a cluster a demoted master redirects to its successor, so the keys can still be looked for.
      else if (replaced && watch.isReplica && !router.isCluster)
        doubts.set(node, new LoadStop(`a failover made ${node.name} a replica during the load`, ADVICE.failover));
    };
    const failures = await Promise.allSettled(router.visited.map(check));
    const [stop] = doubts.values();
    if (stop) {
      await this.doubt((name) => doubts.has(router.masterOf(name)) || result.replaced);
      throw stop;
    }
    for (const failure of failures) if (failure.status === "rejected") throw failure.reason;
    return result;
  }

  private async doubt(concerns: (name: Buffer) => boolean): Promise<void> {
    const { outcomes } = this.loading;
    const marker = new HeadsOnly(({ offset, name }) => {
      if (concerns(name.contents())) outcomes.correct(offset, "unconfirmed");
    });
    const confirmed = (offset: number): boolean => outcomes.isThere(offset) && outcomes.outcomeOf(offset) !== "kept";
    await pass(this.loading, marker, confirmed);
  }
}
