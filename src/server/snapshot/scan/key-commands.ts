/** Sends commands on the keys of one node. A redirect to another node is not followed. */

import type { Drain } from "../../../core/bytes/byte-writer.js";
import { type Integer, narrow } from "../../../core/bytes/decimal.js";
import { toText } from "../../../core/bytes/text.js";
import type { Code } from "../../../core/faults/codes.js";
import { quote } from "../../../core/faults/fault.js";
import type { Losses } from "../../../formats/rdb/losses.js";
import type { Argument } from "../../../formats/resp/resp.js";
import { clockLeadOf } from "../../client/identify.js";
import type { Pace } from "../../client/pace.js";
import { isForbidden, isRefused, Refusal } from "../../client/refusals.js";
import type { ServerFailure } from "../../client/replies.js";
import type { ServerNode } from "../../client/server-node.js";
import { failureFor } from "../failures.js";
import type { ScanFilter } from "./scan-filter.js";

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

/** The commands that a scan can do without, each with a call that shows whether the server allows it. */
const OPTIONAL = {
  DUMP: ["DUMP", "rdbkit"],
  MEMORY: ["MEMORY", "USAGE", "rdbkit", "SAMPLES", 1],
  PEXPIRETIME: ["PEXPIRETIME", "rdbkit"],
  HPEXPIRETIME: ["HPEXPIRETIME", "rdbkit", "FIELDS", 1, "f"],
};

export class KeyCommands {
  private constructor(
    readonly node: ServerNode,
    private readonly request: ScanRequest,
    private readonly lacks: Set<string>,
    /** Milliseconds that the server's clock is ahead of ours; undefined if TIME is refused. */
    readonly clockLead: number | undefined,
  ) {}

  static async open(node: ServerNode, request: ScanRequest, trustsDump: boolean): Promise<KeyCommands> {
    const lacks = new Set<string>(trustsDump ? [] : ["DUMP"]);
    for (const [name, command] of Object.entries(OPTIONAL)) {
      const reply = await node.probe(...command);
      // Kvrocks has MEMORY USAGE, but not with SAMPLES.
      if (isForbidden(reply) || isRefused(reply, "badArguments")) lacks.add(name);
    }
    return new KeyCommands(node, request, lacks, await clockLeadOf(node));
  }

  has(command: keyof typeof OPTIONAL): boolean {
    return !this.lacks.has(command);
  }

  async send(commands: Argument[][]): Promise<unknown[]> {
    const replies = await this.node.send(commands);
    // For a slot that it is still importing, a node answers MOVED unless ASKING comes before the command.
    const hidden = replies.flatMap((reply, i) => (isRefused(reply, "moved") ? i : []));
    if (hidden.length === 0) return replies;
    const again = await this.node.send(hidden.flatMap((i) => [["ASKING"], commands[i]]));
    for (const [n, i] of hidden.entries())
      replies[i] = again[2 * n] instanceof Refusal ? again[2 * n] : again[2 * n + 1];
    return replies;
  }

  failure(refusal: Refusal, name: Buffer): ServerFailure {
    return failureFor(this.node, refusal, `the key ${quote(toText(name))} of db ${this.node.db}`);
  }

  /** Sends its first commands before it returns, so that they share a round trip with the caller's. */
  async expiriesOf(names: Buffer[]): Promise<Expiry[]> {
    const isAbsolute = this.has("PEXPIRETIME");
    const replies = await this.send(names.map((name) => [isAbsolute ? "PEXPIRETIME" : "PTTL", name]));
    const expiries = replies.map((reply, i) => this.expiryIn(reply, names[i]));
    let rough = isAbsolute ? [] : expiries.flatMap((expiry, i) => (expiry === undefined || expiry === null ? [] : i));
    for (let tries = 0; rough.length > 0 && tries < CLOCK_TRIES; tries++) {
      const found = await this.askByClock(rough.map((i) => names[i]));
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
    return base === 0n && Number.isSafeInteger(time) ? time : narrow(base + BigInt(reply as Integer));
  }

  /** PTTL plus TIME is the exact expiry if TIME reads the same before and after. */
  private async askByClock(names: Buffer[]): Promise<{ expiry: Expiry; isCertain: boolean }[]> {
    const timed = this.clockLead !== undefined;
    if (!timed)
      this.request.warn("unread", "expiries are reckoned by this machine's clock, as TIME is forbidden. Allow +time");
    const between: Argument[][] = timed ? [["TIME"]] : [];
    const now = BigInt(Date.now());
    const replies = await this.send([...between, ...names.flatMap((name) => [["PTTL", name], ...between])]);
    return names.map((name, n) => {
      const at = between.length + n * (1 + between.length);
      const base = timed ? millisecondsOf(replies[at - 1]) : now;
      const isCertain = !timed || millisecondsOf(replies[at + 1]) === base;
      return { expiry: this.expiryIn(replies[at], name, base), isCertain };
    });
  }
}

export interface ScanRequest {
  /** Only the keys that pass `db`, `filter` and `wants` are read. */
  db: number | readonly number[] | undefined;
  filter: ScanFilter;
  wants: ((slot: number) => boolean) | undefined;
  pace: Pace;
  write: Drain;
  warn(code: Code, message: string): void;
  /** Gets what the server has and cannot give. */
  missed: Losses;
  signal: AbortSignal;
}
