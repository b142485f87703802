/**
 * Finds out whether a server would accept a key, without writing it. A server checks the ACL and its own state before
 * it looks at a command's arguments. So each write here has arguments that cannot succeed.
 */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import type { Spool } from "../../core/io/spool.js";
import { KEY_TYPES, TRAITS } from "../../core/model/types.js";
import { OPCODE } from "../../formats/rdb/codes.js";
import { writePayloadFooter } from "../../formats/rdb/payload.js";
import type { Argument } from "../../formats/resp/resp.js";
import { readCommands } from "../../formats/resp/resp.js";
import { BATCH_BYTES, BATCH_ELEMENTS } from "../../formats/resp/value-commands.js";
import { isDenied, isForbidden, isRefused, Refusal } from "../../server/client/refusals.js";
import { stopFor } from "./advice.js";
import { blamingStaging, type Delivery, directCommand } from "./deliver.js";
import type { EncodedKey } from "./encoder.js";
import type { Loading } from "./passes.js";
import { OffsetMap } from "./report.js";

/** Whether a reply to such a write shows that the real command, with proper arguments, would be refused too. */
export function isObstacle(reply: unknown): reply is Refusal {
  return reply instanceof Refusal && (isForbidden(reply) || isDenied(reply) || !!stopFor(reply));
}

export class DryRun {
  /** The keys that would be overwritten, and so need little more memory. */
  readonly replaced = new OffsetMap<true>();
  /** The forbidden ones among the commands that build keys, each with its refusal. */
  private readonly forbidden = new Map<string, Refusal>();
  /** The server's refusal of payloads, if `--target` names an RDB version that is too new for it. */
  private tooNew: Refusal | undefined;

  constructor(private readonly loading: Loading) {}

  /** RPUSH and SADD have no arguments that fail. So the commands that build keys are queued in MULTI, and never run. */
  async askForCommands(name: Buffer): Promise<void> {
    const { router, server } = this.loading;
    const node = router.masterOf(name);
    if (!server.transactions || (await node.ask("MULTI")) instanceof Refusal) return;
    const staging = server.stagingName(name);
    const commands: Argument[][] = [
      ...["RPUSH", "SADD", "PEXPIRE", "PEXPIREAT", "APPEND", "SET", "XSETID", "XDEL", "ARSEEK", "XCFGSET"].map(
        (each) => [each, staging, 1],
      ),
      ...["ZADD", "HSET", "HMSET", "ARMSET", "XTRIM", "JSON.SET"].map((each) => [each, staging, 1, 1]),
      ...["PERSIST", "DEL", ...KEY_TYPES.flatMap((type) => TRAITS[type].commands.length ?? [])].map((each) => [
        each,
        staging,
      ]),
      ...["XADD", "XIDMPRECORD"].map((each) => [each, staging, 1, 1, 1]),
      ...["XCLAIM", "XNACK"].map((each) => [each, staging, 1, 1, 1, 1, 1]),
      ["XGROUP", "CREATE", staging, 1, 1],
      ["XREADGROUP", "GROUP", 1, 1, "STREAMS", staging, 0],
      ["HPEXPIREAT", staging, 1, "FIELDS", 1, 1],
      ["RESTORE", staging, 0, "?"],
    ];
    for (const [i, reply] of (await node.send(commands)).entries())
      if (isForbidden(reply)) this.forbidden.set(String(commands[i][0]), reply as Refusal);
    // Reconnecting drops the transaction, and unlike DISCARD cannot be refused.
    await node.reconnect();
  }

  /** Sends a payload whose type no value has. It restores nothing, but the server checks its version first. */
  async askForVersion(name: Buffer): Promise<void> {
    const { router, server, job } = this.loading;
    if (job.options.target === undefined || !server.restores) return;
    const payload = new ByteWriter();
    payload.byte(OPCODE.eof);
    writePayloadFooter(payload, 0, server.target.version);
    const reply = await router.masterOf(name).probe("RESTORE", server.stagingName(name), 0, payload.contents());
    if (reply instanceof Refusal && reply.kind === "payloadVersion") this.tooNew = reply;
  }

  /** The first forbidden command among those that build a key, if there is one. */
  private forbiddenIn(commands: Spool): string[] {
    for (const batch of readCommands(commands, BATCH_BYTES))
      for (const [name] of batch) if (this.forbidden.has(String(name))) return [String(name)];
    return [];
  }

  private commandsFor({ type, content, expireAt, fieldExpiries, length }: EncodedKey): (string | undefined)[] {
    const { transactions } = this.loading.server;
    const lone = transactions && type !== "stream" && !fieldExpiries && (length ?? 0) <= BATCH_ELEMENTS;
    return [
      ...(Buffer.isBuffer(content) ? ["RESTORE"] : this.forbiddenIn(content)),
      ...(lone ? [] : ["PEXPIRE", TRAITS[type].commands.length, "PERSIST"]),
      expireAt === undefined ? undefined : "PEXPIREAT",
      fieldExpiries && "HPEXPIREAT",
      this.loading.job.options.replace ? undefined : "DEL",
    ];
  }

  async deliver(key: EncodedKey): Promise<Delivery> {
    const { router, server, job, outcomes } = this.loading;
    const { name } = key;
    const replace = job.options.replace ?? false;
    const direct = directCommand(key, server, replace);
    if (direct === "RESTORE") {
      const [reply] = await router.run(name, [["RESTORE", name, 0, "?"]]);
      if (isRefused(reply, "keyExists")) return replace ? (this.tooNew ?? this.replacing(key)) : "exists";
      return isObstacle(reply) ? reply : (this.tooNew ?? "loaded");
    }
    const ask = async (...command: Argument[]): Promise<unknown> => (await router.run(name, [command]))[0];
    const [exists, set] = await Promise.all([ask("EXISTS", name), ask("SET", name, "", "PX", 0)]);
    if (exists === 1 && !replace) return "exists";
    if (direct === "SET" && isObstacle(set)) return set;
    if (direct !== "SET") {
      if (exists instanceof Refusal && !replace) return exists;
      if (stopFor(set)) return set as Refusal;
      const forbidden = this.commandsFor(key).find((command) => this.forbidden.has(command ?? ""));
      if (forbidden) return this.forbidden.get(forbidden) as Refusal;
      if (!server.transactions)
        outcomes.unchecked("the user's rights to the commands that build keys (MULTI is hidden)");
      const staging = server.stagingName(name);
      const renamed = server.renames && (await ask(replace ? "RENAME" : "RENAMENX", staging, staging));
      if (exists instanceof Refusal && !isForbidden(exists)) return exists;
      if (isObstacle(renamed)) return blamingStaging(renamed);
    }
    return exists === 1 ? this.replacing(key) : "loaded";
  }

  private replacing({ offset }: EncodedKey): Delivery {
    this.replaced.set(offset, true);
    return "loaded";
  }
}
