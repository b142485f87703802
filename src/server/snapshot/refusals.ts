/** What it means when a source refuses to be read, and the step that helps. */
import { isUnknown, type Refusal, ServerFailure } from "../client/replies.js";
import type { ServerNode } from "../client/server-node.js";

const STEPS: [RegExp, string][] = [
  [/^LOADING/, "It is still loading its own data: wait until INFO shows loading:0"],
  [/^(NOMASTERLINK|MASTERDOWN)/, "It has no link to its master, or is in a failover: wait, or name the master"],
  [/^CLUSTERDOWN/, "Wait until CLUSTER INFO shows cluster_state:ok"],
  [/^BUSY/, "A script holds it up: wait for that, or end it with SCRIPT KILL"],
  [/BGSAVE failed/, "It could not fork, which mostly means too little memory. --scan needs no fork"],
  [/^NOPERM.* to access /, "The user's ACL forbids this key: widen its ~patterns, or choose keys with --match"],
  [
    /^NOPERM/,
    "A snapshot needs a user with +sync +replconf, and a scan one with +@read +select, in a cluster also +asking",
  ],
];

/** `what` was asked for. */
export function failureFor(node: ServerNode, refusal: Refusal, what: string): ServerFailure {
  const other = isUnknown(refusal) ? "If it is a proxy, name the servers behind it" : undefined;
  const step = STEPS.find(([pattern]) => pattern.test(refusal.message))?.[1] ?? other;
  const message = refusal.message.replace(/[.\s]+$/, "");
  return new ServerFailure(`${node.name} refuses ${what}: ${message}${step ? `. ${step}` : ""}`);
}
