/** What a server's refusal means, and the step that helps. */
import { Refusal, type RefusalKind } from "../../server/client/refusals.js";
import { ServerFailure } from "../../server/client/replies.js";
import { SUFFIX } from "./staging.js";

export const ADVICE = {
  again: "Run the same command again to finish it.",
  reconnect: "Once the server can be reached, run again to finish. After a failover, name the new master.",
  replace: "Pass --replace to overwrite the keys that exist.",
  room: "Raise maxmemory, free some memory, or load fewer keys with a filter; then run again.",
  failover: "Once the failover is over, run again against the current master: it loads only what is missing.",
  replicas:
    "See whether a replica was promoted or is down. Then run again against the current master: it loads only what is missing.",
  size: "Raise proto-max-bulk-len and client-query-buffer-limit on the server; then run again.",
  different: "Find out what else writes to these keys, or run again with --replace.",
};

/** The refusals that end a load, since every key would meet them. Each has its cause and the step that helps. */
const FATAL: Partial<Record<RefusalKind, [string, string]>> = {
  full: ["the server is full", ADVICE.room],
  readOnly: ["the server is a replica", "Load into its master, which INFO replication or a Sentinel names."],
  masterDown: ["the server is a replica without a master", "Load into the master, once there is one."],
  cannotSave: ["the server cannot save to its disk", "Fix what its log reports, run BGSAVE, and then run again."],
  noPassword: ["the server wants a password", "Put the password in RDBKIT_PASSWORD, or in the URL."],
  loading: ["the server is still loading its own data", "Wait until INFO shows loading:0; then run again."],
  clusterDown: ["the cluster is down", "Wait until CLUSTER INFO shows cluster_state:ok; then run again."],
  noReplicas: ["the server has too few replicas", "Bring them back, or lower min-replicas-to-write; then run again."],
  busyScript: ["a script holds up the server", "Wait for it, or end it with SCRIPT KILL; then run again."],
};

/** The load cannot go on. */
export class LoadStop extends ServerFailure {
  constructor(
    message: string,
    readonly advice: string,
  ) {
    super(message);
  }
}

/** The error to throw if a reply is a refusal that ends the load; otherwise undefined. */
export function stopFor(reply: unknown): LoadStop | undefined {
  const fatal = reply instanceof Refusal ? FATAL[reply.kind] : undefined;
  return fatal && new LoadStop(`${fatal[0]}: ${(reply as Refusal).message}`, fatal[1]);
}

const UNREADABLE =
  "The server cannot read these values. Give it the module that they need, or try --no-restore or an older --target.";

const STEPS: Partial<Record<RefusalKind, string>> = {
  commandForbidden:
    "The user's ACL forbids a command. Load as a user with +@read +@write +@keyspace, and +function for libraries.",
  stagingForbidden: `A key is built under a staging name, which the user's ACL forbids. Allow ~*${SUFFIX}*, or +restore for keys that are not huge.`,
  keyForbidden:
    "The user's ACL forbids these keys. Widen its ~patterns, or choose the keys that it allows with --match.",
  notKept: ADVICE.room,
  tooLarge: ADVICE.size,
  libraryExists:
    "Pass --exclude-function '*' to keep the function libraries that exist, or --replace to overwrite them.",
  unknown: "The server or its proxy lacks a command that these need. Load into the server itself, or filter them out.",
  badPayload: UNREADABLE,
  payloadVersion: UNREADABLE,
};

/** The step that helps when one key or one library is refused. */
export const adviceFor = ({ kind }: Refusal): string =>
  STEPS[kind] ?? "Filter out the keys that the server refuses, or try --no-restore.";
