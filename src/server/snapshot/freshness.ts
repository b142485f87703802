/** Whether what a server gives is as new as the request for it. */

import type { Code } from "../../core/faults/codes.js";
import { count } from "../../core/faults/numbers.js";
import type { Identity } from "../client/identify.js";
import { sleep } from "../client/pace.js";
import { replicationReader } from "../client/replication.js";
import { infoFields, ServerFailure } from "../client/replies.js";
import type { ServerNode } from "../client/server-node.js";

const POLL_MS = 50;

/**
 * A server that is saving to its disk for one replica gives the same file to the next that asks, and that file lacks
 * the writes since the save began. So this waits until no save is under way that is older than the call. It returns
 * false if the server does not say.
 */
export async function outwaitOlderSave(node: ServerNode, signal: AbortSignal): Promise<boolean> {
  for (const start = performance.now(); ; await sleep(POLL_MS)) {
    signal.throwIfAborted();
    const waited = performance.now() - start;
    const info = infoFields(await node.probe("INFO", "persistence"));
    if (!info.has("rdb_bgsave_in_progress")) return false;
    // The server cuts the age of its save down to whole seconds.
    const age = (Number(info.get("rdb_current_bgsave_time_sec")) + 1) * 1000;
    if (info.get("rdb_bgsave_in_progress") === "0" || age < waited) return true;
  }
}

/**
 * Warns if a replica's data may be stale, and returns whether its link is down. A replica that has lost its master
 * still answers a scan, and may be the last copy. But if it has never had the master's data, this throws.
 */
export async function checkLink(
  node: ServerNode,
  { foreign }: Identity,
  warn: (code: Code, message: string) => void,
): Promise<boolean> {
  const { isMaster, isLinked } = await (await replicationReader(node))();
  if (isMaster !== false || isLinked === undefined) return false;
  // Kvrocks's link is up from the first write that it copies, and stays up while its master hangs.
  if (isLinked && foreign?.product === "kvrocks")
    warn(
      "replica",
      `${node.name} is a replica of Kvrocks, which does not say how far behind it is, so its data may be incomplete or stale. Name the master to be sure`,
    );
  if (isLinked) return false;
  const info = infoFields(await node.probe("INFO"));
  const offset = Number(info.get("slave_repl_offset"));
  // Kvrocks gives only the time of the last contact, which it may have had before any data came.
  const lastContact = offset > 0 ? info.get("master_last_io_seconds_ago") : undefined;
  const seconds = Number(info.get("master_link_down_since_seconds") ?? lastContact ?? -1);
  // Old releases count from 1970 if the link was never up.
  const wasLinked = seconds >= 0 && seconds < 1e9;
  const hasKeys =
    info.size > 0
      ? [...info].some(([name, counts]) => /^db\d+$/.test(name) && !counts.startsWith("keys=0"))
      : (await node.probe("DBSIZE")) !== 0;
  // A replica that was restarted has its master's data from its own dump.
  const wasRestarted = offset > 1 || Number(info.get("rdb_last_load_keys_loaded") ?? hasKeys) > 0;
  if (!wasLinked && !wasRestarted) {
    throw new ServerFailure(
      `${node.name} is a replica that has never synced, so it has none of its master's data. Name the master, or wait until INFO shows master_link_status:up`,
    );
  }
  const since = wasLinked
    ? `for ${count(seconds, "second")}`
    : info.size > 0
      ? "since it started"
      : "for an unknown time";
  warn(
    "replica",
    `${node.name} is a replica whose link to its master has been down ${since}, so its data may be stale`,
  );
  return true;
}
