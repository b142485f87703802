/** Makes sure, after the last write, that the keys which were taken are there and will stay. */

import { unplaced } from "../../core/faults/fault.js";
import { count } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { ADVICE, LoadStop } from "./advice.js";
import { Chosen, type Loading, pass } from "./passes.js";
import { recount } from "./recount.js";
import { Watch } from "./watch.js";

/** A recount can itself make a full server evict. One that never stops evicting is a cache at work. */
const MAX_RECOUNTS = 3;

export class Confirmation {
  /** Whether a master was replaced. Its successor may have an older value under a key's name. */
  failedOver = false;
  private readonly watches = new Map<ServerNode, Watch>();

  constructor(private readonly run: Loading) {}

  /** Before the first write. */
  async begin(): Promise<void> {
    const { router, outcomes, job, server } = this.run;
    for (const master of router.masters) this.watches.set(master, await Watch.start(master, outcomes));
    // A replica that takes writes gives no refusal.
    const watch = this.watches.get(router.first);
    if (watch?.isReplica && !server.isCluster) {
      const message = `${router.first.name} is a replica: if it takes writes at all, it loses them at its next full sync`;
      job.warn(unplaced("replica", message));
    }
  }

  /** Throws a `LoadStop` if that cannot be done for some keys, which are then unconfirmed. */
  async confirm(): Promise<void> {
    const { outcomes } = this.run;
    const { report } = outcomes;
    for (let round = 0; ; round++) {
      const { evicted, unknown, replaced } = await this.checkMasters();
      this.failedOver ||= replaced;
      const suspect = evicted > 0 || replaced || (unknown && round === 0);
      if (!suspect || round === MAX_RECOUNTS || report.loaded + report.alreadyThere + report.kept === 0) return;
      const why = replaced ? "its master was replaced" : evicted > 0 ? "it was evicted" : "it was evicted or deleted";
      const { gone, hidden } = await recount(this.run, why).catch(async (error) => {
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
    const { router, outcomes } = this.run;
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
      // In a cluster a replica names its master, where the keys can be looked for.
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
    const { server, outcomes } = this.run;
    const marker = new HeadsOnly(({ offset, name }: Key): void => {
      if (concerns(name.contents())) outcomes.correct(offset, "unconfirmed");
    });
    const confirmed = (offset: number): boolean => outcomes.isThere(offset) && outcomes.outcomeOf(offset) !== "kept";
    await pass(this.run, new Chosen(marker, server, confirmed));
  }
}
