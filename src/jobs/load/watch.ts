/**
 * A master's "OK" is not the last word: it may evict the key, or be replaced by a replica that never got it. So each
 * master is looked at before the first write and after the last.
 *
 * If INFO is forbidden, ROLE gives the replicas, and the keys are always counted again. If WAIT is forbidden, the
 * replicas' offsets are watched instead.
 */

import { count } from "../../core/faults/numbers.js";
import { sleep } from "../../server/client/pace.js";
import { type Replication, replicationReader } from "../../server/client/replication.js";
import { ServerFailure } from "../../server/client/replies.js";
import type { ServerNode } from "../../server/client/server-node.js";
import type { Outcomes } from "./report.js";

export interface Findings {
  /** The keys evicted since the last check; undefined if the server does not say. */
  evicted: number | undefined;
  /** Whether the node has restarted or changed its role or replication ID, so that its keys must be recounted. */
  replaced: boolean;
  /** Set if the node's keys can be neither trusted nor recounted, and says why. */
  doubt?: string;
}

const POLL_MS = 250;
/** How long to wait for replicas that make no progress, and for a replica that has disconnected. */
const STALL_MS = 10_000;
const RETURN_MS = 3000;
/** More replicas than any master has, so that WAIT runs to its timeout and counts all that answer. */
const ALL_REPLICAS = 10_000;

export class Watch {
  private constructor(
    private readonly node: ServerNode,
    private readonly outcomes: Outcomes,
    private readonly look: () => Promise<Replication>,
    private state: Replication,
    /** The number of replicas that the master had at the start. */
    private readonly replicas: number,
    private readonly waits: boolean,
  ) {}

  /** No command may be in flight. */
  static async start(node: ServerNode, outcomes: Outcomes): Promise<Watch> {
    const look = await replicationReader(node);
    const state = await look();
    const { isMaster, history, evicted, replicas } = state;
    const pointless = isMaster === false || replicas?.length === 0;
    const answered = pointless ? undefined : await node.probe("WAIT", replicas ? 0 : ALL_REPLICAS, POLL_MS);
    const waits = typeof answered === "number";
    if (evicted === undefined) outcomes.unchecked(`evictions (INFO ${history ? "does not count them" : "is hidden"})`);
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
    // If `evicted_keys` has gone down, it was reset, and the evictions are unknown.
    const reset = since !== undefined && since < 0;
    const replaced = isMaster !== before.isMaster || history !== before.history;
    return { evicted: reset ? undefined : since, replaced, doubt };
  }

  /** Says why if too few replicas confirm the writes. That shows a failover long before the old master knows. */
  private async awaitReplicas(): Promise<string | undefined> {
    const { node, replicas: wanted } = this;
    this.state = await this.look();
    const goal = this.state.offset ?? 0;
    let progress = { at: Date.now(), behind: "" };
    while (wanted > 0 && !this.isReplica) {
      // WAIT makes the replicas report at once. Offsets decide if known, as WAIT covers only this connection's writes.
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
