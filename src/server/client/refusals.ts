/** The errors that servers answer with. This is the only place that reads their words. */

/** The first pattern that fits gives the kind. */
const KINDS = {
  moved: /^MOVED /,
  ask: /^ASK /,
  tryAgain: /^TRYAGAIN /,
  clusterDown: /^CLUSTERDOWN/,
  full: /^OOM/,
  readOnly: /^READONLY/,
  masterDown: /^(MASTERDOWN|NOMASTERLINK)/,
  cannotSave: /^MISCONF/,
  noPassword: /^NOAUTH/,
  protectedMode: /^DENIED/,
  loading: /^LOADING/,
  noReplicas: /^NOREPLICAS/,
  keyExists: /^BUSYKEY|key name is busy/,
  busyScript: /^BUSY\b/,
  commandForbidden: /^NOPERM.* to run the /,
  keyForbidden: /^NOPERM/,
  protocol: /^ERR Protocol error/,
  noDatabase: /DB index is out of range|invalid DB|SELECT is not allowed in cluster mode/i,
  // The server lacks the command, or a proxy does not pass it on.
  unknown: /unknown command|unsupported|not (supported|allowed)|disabled/i,
  wrongType: /^(WRONGTYPE|NOGROUP)/,
  noKey: /no such key/,
  tooLarge: /proto-max-bulk-len|maximum allowed size/,
  libraryExists: /already exists/,
  payloadVersion: /payload version/,
  badPayload: /Bad data format/i,
  badFloat: /not a valid float/,
  badName: /name cannot start with number/,
  noFork: /BGSAVE failed/,
  // A proxy says that its server has hung up.
  proxyCut: /connection|broken pipe/i,
  badArguments: /syntax error|wrong number of arg|unknown subcommand|no such client/i,
};

/** No pattern gives the last three. A load infers `stagingForbidden` and `notKept`, and `other` is all the rest. */
export type RefusalKind = keyof typeof KINDS | "stagingForbidden" | "notKept" | "other";

const kindOf = (message: string): RefusalKind =>
  (Object.entries(KINDS).find(([, pattern]) => pattern.test(message))?.[0] as RefusalKind | undefined) ?? "other";

/** An error that the server answered with. */
export class Refusal {
  constructor(
    readonly message: string,
    readonly kind = kindOf(message),
  ) {}

  /** For MOVED and ASK: the node that has the slot. */
  get redirect(): { host: string; port: number } | undefined {
    const [, host, port] = /^(?:MOVED|ASK) \d+ (.*):(\d+)$/.exec(this.message) ?? [];
    return port === undefined ? undefined : { host, port: Number(port) };
  }
}

export const isRefused = (reply: unknown, ...kinds: RefusalKind[]): boolean =>
  reply instanceof Refusal && kinds.includes(reply.kind);

/** Whether a reply says that the command itself is unknown or forbidden, whatever its arguments. */
export const isForbidden = (reply: unknown): boolean => isRefused(reply, "unknown", "commandForbidden");

/** Whether a reply comes from the user's ACL. */
export const isDenied = (reply: unknown): boolean =>
  isRefused(reply, "commandForbidden", "keyForbidden", "stagingForbidden");

export function refusalIn(replies: unknown[]): Refusal | undefined {
  return replies.find((reply) => reply instanceof Refusal);
}

/** Why a transaction was not run, from the replies to its commands. */
export function transactionRefusal(replies: unknown[]): Refusal {
  const cause = refusalIn(replies)?.message.replace(/^EXECABORT .*? because of: /, "");
  return new Refusal(cause ?? "the transaction was not run");
}

/** A script has called a command that the server lacks, or does not let scripts call. */
export const isRefusedCall = (message: string): boolean =>
  /unknown (redis|valkey|server)? ?command called|not allowed from script/i.test(message);

const ABOUT_DATA = [
  /WRONGTYPE|NOGROUP|BUSYKEY|BUSYGROUP|NOSCRIPT|INVALIDOBJ/,
  /no such key|requires the key to exist|(?<!DB )index out of range|already exists|not found|does not exist/i,
  /not an integer|not a (valid )?float|overflow|NaN/,
  /ID specified in|exhausted the last possible ID|specified in XSETID|no such message|dimension mismatch/i,
];

/** Whether an error of a well-formed command comes from what the keys hold, and so would be the same on any server. */
export const isAboutData = (message: string): boolean => ABOUT_DATA.some((pattern) => pattern.test(message));
