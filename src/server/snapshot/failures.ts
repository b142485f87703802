/** What it means when a source refuses to be read, and the step that helps. */
import type { Refusal, RefusalKind } from "../client/refusals.js";
import { ServerFailure } from "../client/replies.js";
import type { ServerNode } from "../client/server-node.js";

const STEPS: Partial<Record<RefusalKind, string>> = {
  loading: "It is still loading its own data: wait until INFO shows loading:0",
  masterDown:
    "It has no link to its master, or is in a failover: wait, or name the master. --scan reads what it has, if its replica-serve-stale-data is yes",
  clusterDown: "Wait until CLUSTER INFO shows cluster_state:ok",
  busyScript: "A script holds it up: wait for that, or end it with SCRIPT KILL",
  noFork: "It could not fork, which mostly means too little memory. --scan needs no fork",
  keyForbidden: "The user's ACL forbids this key: widen its ~patterns, or choose keys with --match",
  commandForbidden:
    "A snapshot needs a user with +sync +replconf, and a scan one with +@read +select, in a cluster also +asking",
  unknown: "If it is a proxy, name the servers behind it",
};

/** `what` names the thing that was refused, such as "a snapshot". */
export function failureFor(node: ServerNode, { kind, message }: Refusal, what: string): ServerFailure {
  const step = STEPS[kind] ? `. ${STEPS[kind]}` : "";
  return new ServerFailure(`${node.name} refuses ${what}: ${message.replace(/[.\s]+$/, "")}${step}`);
}
