/**
 * A master's "OK" is not the last word: it may evict the key, or be replaced by a replica that never got it. So each
 * master is looked at before the first write and after the last.
 */

import { count } from "../../core/faults/numbers.js";
import { sleep } from "../../server/client/pace.js";
import { type Replication, replicationReader } from "../../server/client/replication.js";
import { ServerFailure } from "../../server/client/replies.js";
import type { ServerNode } from "../../server/client/server-node.js";
import type { Outcomes } from "./report.js";

export interface Findings {
  /** Since the last look; undefined if it does not say. */
  evicted: number | undefined;
  /** Whether it is no longer the master that it was, so that its keys have to be looked for again. */
  replaced: boolean;
  /** Why its keys cannot be counted on, nor looked for. */
  doubt?: string;
}

const POLL_MS = 250;
/** How long replicas may make no progress; and how long one that has left may take to come back. */
const STALL_MS = 10_000;
const RETURN_MS = 3000;
/** More than any master has, so that WAIT asks them all and counts those that answer. */
const ALL_REPLICAS = 10_000;

export class Watch {
  private constructor(
    private readonly node: ServerNode,
    private readonly outcomes: Outcomes,
    private readonly look: () => Promise<Replication>,
    private state: Replication,
    /** How many it had at the start. */
    private readonly replicas: number,
    private readonly waits: boolean,
  ) {}

  /** Only while nothing is under way. */
  static async start(node: ServerNode, outcomes: Outcomes): Promise<Watch> {
    const look = await replicationReader(node);
    const state = await look();
    const { isMaster, evicted, replicas } = state;
    const pointless = isMaster === false || replicas?.length === 0;
    const answered = pointless ? undefined : await node.probe("WAIT", replicas ? 0 : ALL_REPLICAS, POLL_MS);
    const waits = typeof answered === "number";
    if (evicted === undefined) outcomes.unchecked("evictions (INFO is hidden)");
    if (isMaster === undefined) outcomes.unchecked("that the master stayed the same (INFO is hidden)");
    if (!replicas && !pointless) {
      outcomes.unchecked(
        waits
          ? "replicas that were behind at the start (INFO is hidden)"
          : "that any replicas have the keys (INFO and WAIT are hidden)",
      );
    }
    return new Watch(node, outcomes, look, state, replicas?.length ?? (waits ? answered : 0), waits);
  }

  get isReplica(): boolean {
    return this.state.isMaster === false;
  }

  /** Waits for the replicas, and says what has happened since the last call. */
  async check(): Promise<Findings> {
    const before = this.state;
    let doubt: string | undefined;
    try {
      doubt = await this.awaitReplicas();
    } catch (error) {
      if (!(error instanceof ServerFailure) || this.replicas === 0) throw error;
      return { evicted: undefined, replaced: false, doubt: `${error.message}, before its replicas confirmed the keys` };
    }
    const { isMaster, history, evicted } = this.state;
    const since = evicted === undefined ? undefined : evicted - (before.evicted ?? 0);
    // A counter that was reset tells nothing.
    const reset = since !== undefined && since < 0;
    const replaced = isMaster !== before.isMaster || history !== before.history;
    return { evicted: reset ? undefined : since, replaced, doubt };
  }

  /** A replica that is promoted stops confirming, long before its old master is told. Returns what went wrong. */
  private async awaitReplicas(): Promise<string | undefined> {
    const { node, replicas: wanted } = this;
    this.state = await this.look();
    const goal = this.state.offset ?? 0;
    let progress = { at: Date.now(), behind: "" };
    while (wanted > 0 && !this.isReplica) {
      // WAIT makes the replicas answer at once. It covers only the writes of this connection, and offsets cover all.
      const waited = this.waits ? await node.ask("WAIT", wanted, POLL_MS) : undefined;
      this.state = await this.look();
      const { replicas, syncing = 0 } = this.state;
      const confirmed = replicas?.filter((offset) => !(offset < goal)).length ?? (Number(waited) || 0);
      if (confirmed >= wanted || this.isReplica) break;
      if (confirmed + syncing >= wanted) {
        this.outcomes.unchecked(`that every replica of ${node.name} has the keys (one is being copied anew)`);
        break;
      }
      const behind = String(replicas?.filter((offset) => offset < goal));
      if (behind !== progress.behind) progress = { at: Date.now(), behind };
      const gone = replicas !== undefined && replicas.length + syncing < wanted;
      if (Date.now() - progress.at > (gone ? RETURN_MS : STALL_MS))
        return `${confirmed} of ${count(wanted, "replica")} of ${node.name} confirmed the keys, so a failover may have replaced it`;
      await sleep(POLL_MS / 10);
    }
    return undefined;
  }
}
