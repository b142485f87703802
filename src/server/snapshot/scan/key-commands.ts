/** Sends commands on the keys of one node. A redirect to another node is not followed. */
import type { Drain } from "../../../core/bytes/byte-writer.js";
import { type Integer, narrow } from "../../../core/bytes/decimal.js";
import { toText } from "../../../core/bytes/text.js";
import type { Code } from "../../../core/faults/codes.js";
import { quote } from "../../../core/faults/fault.js";
import type { Argument } from "../../../formats/resp/resp.js";
import { clockLeadOf } from "../../client/identify.js";
import type { Pace } from "../../client/pace.js";
import { isForbidden, isRefused, Refusal } from "../../client/refusals.js";
import type { ServerFailure } from "../../client/replies.js";
import type { Connection, ServerNode } from "../../client/server-node.js";
import { failureFor } from "../failures.js";

/** A key's expiry: undefined if it has none, and null if the key is gone. */
type Expiry = Integer | undefined | null;

/** How often to ask for an expiry if the server's clock ticks meanwhile. That is rare, and rarer twice in a row. */
const CLOCK_TRIES = 4;

/** Whether a cluster node says that a key has migrated. The key is then found when its new master is read again. */
export const hasLeft = (reply: unknown): boolean => isRefused(reply, "moved", "ask");

const millisecondsOf = (time: unknown): bigint => {
  const [seconds, microseconds] = (time as Buffer[]).map((part) => BigInt(String(part)));
  return seconds * 1000n + microseconds / 1000n;
};

async function sendAll(connection: Pick<Connection, "send">, commands: Argument[][]): Promise<unknown[]> {
  const replies = await connection.send(commands);
  // For a slot that it is still importing, a node answers MOVED unless ASKING comes before the command.
  const hidden = replies.flatMap((reply, i) => (isRefused(reply, "moved") ? i : []));
  if (hidden.length === 0) return replies;
  const again = await connection.send(hidden.flatMap((i) => [["ASKING"], commands[i]]));
  for (const [n, i] of hidden.entries()) replies[i] = again[2 * n] instanceof Refusal ? again[2 * n] : again[2 * n + 1];
  return replies;
}

export class KeyCommands {
  /** A second connection that gives integers as text, since the first rounds those beyond 2^53. */
  private exact: Connection | undefined;

  private constructor(
    readonly node: ServerNode,
    private readonly request: ScanRequest,
    private readonly lacks: Set<string>,
    /** Milliseconds that the server's clock is ahead of ours; undefined if TIME is refused. */
    readonly clockLead: number | undefined,
  ) {}

  static async open(node: ServerNode, request: ScanRequest): Promise<KeyCommands> {
    const lacks = new Set<string>();
    const name = "rdbkit";
    for (const command of [["DUMP"], ["MEMORY", "USAGE"], ["PEXPIRETIME"], ["HPEXPIRETIME"]]) {
      const rest = command[0] === "HPEXPIRETIME" ? ["FIELDS", 1, name] : [];
      if (isForbidden(await node.probe(...command, name, ...rest))) lacks.add(command[0]);
    }
    return new KeyCommands(node, request, lacks, await clockLeadOf(node));
  }

  has(command: "DUMP" | "MEMORY" | "PEXPIRETIME" | "HPEXPIRETIME"): boolean {
    return !this.lacks.has(command);
  }

  send(commands: Argument[][]): Promise<unknown[]> {
    return sendAll(this.node, commands);
  }

  failure(refusal: Refusal, name: Buffer): ServerFailure {
    return failureFor(this.node, refusal, `the key ${quote(toText(name))} of db ${this.node.db}`);
  }

  /** Sends its first commands before it returns, so that they share a round trip with the caller's. */
  async expiriesOf(names: Buffer[]): Promise<Expiry[]> {
    const command = this.has("PEXPIRETIME") ? "PEXPIRETIME" : "PTTL";
    const replies = await this.send(names.map((name) => [command, name]));
    const expiries = replies.map((reply, i) => this.expiryIn(reply, names[i]));
    const isRough = (expiry: Expiry): boolean =>
      typeof expiry === "number" ? command === "PTTL" : typeof expiry === "bigint";
    let rough = expiries.flatMap((expiry, i) => (isRough(expiry) ? i : []));
    for (let tries = 0; rough.length > 0 && tries < CLOCK_TRIES; tries++) {
      const found = await this.askExactly(
        command,
        rough.map((i) => names[i]),
      );
      for (const [n, i] of rough.entries()) expiries[i] = found[n].expiry;
      rough = rough.filter((_, n) => !found[n].isCertain);
    }
    return expiries;
  }

  private expiryIn(reply: unknown, name: Buffer, base = 0n): Expiry {
    if (hasLeft(reply)) return null;
    if (reply instanceof Refusal) throw this.failure(reply, name);
    const time = Number(reply);
    if (time < 0) return time === -1 ? undefined : null;
    return base === 0n && Number.isSafeInteger(time) ? time : narrow(base + BigInt(reply as string | number));
  }

  /** Asks on the exact connection. PTTL plus TIME is the exact expiry if TIME reads the same before and after. */
  private async askExactly(command: string, names: Buffer[]): Promise<{ expiry: Expiry; isCertain: boolean }[]> {
    const { node, request } = this;
    const timed = command === "PTTL" && this.clockLead !== undefined;
    if (command === "PTTL" && !timed)
      request.warn("unread", "expiries are reckoned by this machine's clock, as TIME is forbidden. Allow +time");
    this.exact ??= node.endpoint.connect(node.place, true);
    const between: Argument[][] = timed ? [["TIME"]] : [];
    const asked = names.flatMap((name) => [[command, name], ...between]);
    // Databases are read in order, so db 0 never has to be selected.
    const opening = [...(node.db === 0 ? [] : [["SELECT", node.db]]), ...between];
    const now = BigInt(Date.now());
    const replies = await sendAll(this.exact, [...opening, ...asked]);
    return names.map((name, n) => {
      const at = opening.length + n * (1 + between.length);
      const base = timed ? millisecondsOf(replies[at - 1]) : command === "PTTL" ? now : 0n;
      const isCertain = !timed || millisecondsOf(replies[at + 1]) === base;
      return { expiry: this.expiryIn(replies[at], name, base), isCertain };
    });
  }

  close(): void {
    this.exact?.close();
  }
}

export interface ScanRequest {
  /** Only the keys that pass `db`, `match` and `wants` are read. */
  db: number | readonly number[] | undefined;
  match: string | readonly string[] | undefined;
  wants: ((slot: number) => boolean) | undefined;
  pace: Pace;
  write: Drain;
  warn(code: Code, message: string): void;
  signal: AbortSignal;
}
