/** Puts one key on the server, whole or not at all. */

import { grouped } from "../../core/faults/numbers.js";
import type { Spool } from "../../core/io/spool.js";
import { TRAITS } from "../../core/model/types.js";
import { type Argument, readCommands } from "../../formats/resp/resp.js";
import { isRefused, Refusal, refusalIn } from "../../server/client/refusals.js";
import { ServerFailure } from "../../server/client/replies.js";
import type { Router } from "../../server/client/router.js";
import { type Capabilities, expiryHorizon } from "./capabilities.js";
import type { EncodedKey } from "./encoder.js";
import type { SizeLimits } from "./size-limits.js";

export type Delivery = "loaded" | "exists" | Refusal;

/** A staging key that a lost connection leaves behind goes away after this long. */
const STAGING_TTL_MS = 3_600_000;

/** The single command that creates this key whole under its own name. Undefined if the key has to be staged. */
export function directCommand(key: EncodedKey, server: Capabilities, replace: boolean): "RESTORE" | "SET" | undefined {
  const { target } = server;
  const permanent = key.expireAt === undefined;

  if (Buffer.isBuffer(key.content))
    return target.has("restoreAbsTtl") || (permanent && !replace) ? "RESTORE" : undefined;
  return key.type === "string" && key.length === undefined && (target.has("setPxat") || permanent) ? "SET" : undefined;
}

/** If the ACL has accepted the key's own name, a refusal of a key can only be about the staging name. */
export function blamingStaging(refusal: Refusal): Refusal {
  return refusal.kind === "keyForbidden"
    ? new Refusal(`${refusal.message} (its staging name, under which it is built)`, "stagingForbidden")
    : refusal;
}

export class Deliverer {
  /** The staging keys that a lost connection may have left, with their databases. */
  private readonly leftovers: [db: number, name: Buffer][] = [];

  constructor(
    private readonly router: Router,
    private readonly server: Capabilities,
    private readonly limits: SizeLimits,
    private readonly replace: boolean,
    private readonly signal: AbortSignal,
  ) {}

  deliver(key: EncodedKey): Promise<Delivery> {
    const direct = directCommand(key, this.server, this.replace);
    return direct === "RESTORE" ? this.restore(key) : direct === "SET" ? this.set(key) : this.stage(key);
  }

  private async restore({ name, content, expireAt, idle, freq }: EncodedKey): Promise<Delivery> {
    const command: Argument[] = ["RESTORE", name, expireAt ?? 0, content as Buffer];
    if (this.replace) command.push("REPLACE");
    if (expireAt !== undefined) command.push("ABSTTL");
    if (this.server.target.has("idleAndFreq") && (freq !== undefined || typeof idle === "number"))
      command.push(freq === undefined ? "IDLETIME" : "FREQ", freq ?? Number(idle));
    const [reply] = await this.router.run(name, [command]);
    return isRefused(reply, "keyExists") ? "exists" : reply instanceof Refusal ? reply : "loaded";
  }

  private async set({ name, content, expireAt }: EncodedKey): Promise<Delivery> {
    const spool = content as Spool;
    const [[[, , value]]] = readCommands(spool, spool.size);
    const options = [...(this.replace ? [] : ["NX"]), ...(expireAt === undefined ? [] : ["PXAT", expireAt])];
    const [reply] = await this.router.run(name, [["SET", name, value, ...options]]);
    if (!(reply instanceof Refusal)) return reply === null ? "exists" : "loaded";
    // A key that exists needs no write, so it is reported as existing even if SET is refused. `stage` does the same.
    return !this.replace && (await this.router.run(name, [["EXISTS", name]]))[0] === 1 ? "exists" : reply;
  }

  /** Builds the key under another name, and renames it only after every command has succeeded. */
  private async stage(key: EncodedKey): Promise<Delivery> {
    const { router, server } = this;
    const { name } = key;
    if (!this.replace) {
      const [exists] = await router.run(name, [["EXISTS", name]]);
      if (exists !== 0) return exists instanceof Refusal ? exists : "exists";
    }
    const staging = server.stagingName(name);
    try {
      const delivery = await this.build(key, staging);
      if (delivery === "loaded") return delivery;
      await router.run(name, [["DEL", staging]]);
      if (delivery === "exists" || delivery.kind !== "keyForbidden") return delivery;
      return refusalIn(await router.run(name, [["EXISTS", name]])) ? delivery : blamingStaging(delivery);
    } catch (error) {
      if (server.renames) this.leftovers.push([key.db, staging]);
      throw error;
    }
  }

  /** Runs commands in a transaction if it can, so that a lost connection leaves no staging key without an expiry. */
  private together(name: Buffer, commands: Argument[][], bytes = 0): Promise<unknown[]> {
    const atomic = this.server.transactions && bytes <= this.limits.queryBuffer / 2;
    return atomic ? this.router.transact(name, commands) : this.router.run(name, commands);
  }

  private async build(key: EncodedKey, staging: Buffer): Promise<Delivery> {
    const { name, content, fieldExpiries, length } = key;
    const { server, limits } = this;
    const keep: Argument[] = ["PEXPIRE", staging, STAGING_TTL_MS];
    const measure: Argument[] = [
      length === undefined ? "EXISTS" : (TRAITS[key.type].commands.length as string),
      staging,
    ];
    const batches = Buffer.isBuffer(content)
      ? [[["RESTORE", staging, 0, content]]]
      : readCommands(content, limits.batch);
    let opening: Argument[][] = server.renames ? [] : [["DEL", name]];
    // Without transactions, a refused expiry would not stop the RENAME. So that command is tried first, on no key.
    if (!server.transactions) opening.push(expiryCommand(key, staging));
    let found: unknown;
    for (const batch of batches) {
      const bytes = (Buffer.isBuffer(content) ? content.length : content.size) > limits.batch ? sizeOf(batch) : 0;
      // A value of one command goes in one transaction with its RENAME: if the command fails, nothing is renamed.
      const whole = found === undefined && batch.length === 1 && bytes === 0 && !fieldExpiries;
      if (whole && server.transactions && server.renames) {
        const delivery = await this.publish(key, staging, batch);
        // TRYAGAIN means that the slot is migrating. Then the key is built below, and only its RENAME has to wait.
        if (!isRefused(delivery, "tryAgain")) return delivery;
      }
      const [first, ...rest] = batch;
      const replies = await this.together(name, [...opening, first, keep, ...rest, measure], bytes);
      const refusal = refusalIn(replies) ?? (this.signal.aborted ? new Refusal("the load was stopped") : undefined);
      if (refusal) return refusal;
      found = replies.at(-1);
      opening = [];
    }
    // A server that is short of memory may have evicted the key half-way, and the next command started it anew.
    if (found !== (length ?? 1)) return keptOnly(Number(found), length);
    // From here on no command creates the key, so an eviction shows when it is renamed.
    for (const batch of fieldExpiries ? readCommands(fieldExpiries, limits.batch) : []) {
      const refusal = refusalIn(await this.router.run(name, batch));
      if (refusal) return refusal;
    }
    return this.publish(key, staging, []);
  }

  /** Gives the staging key its expiry and its name, after any `building` commands. */
  private async publish(key: EncodedKey, staging: Buffer, building: Argument[][]): Promise<Delivery> {
    const { name, expireAt } = key;
    const expiry = expireAt === undefined && building.length > 0 ? [] : [expiryCommand(key, staging)];
    if (!this.server.renames) return refusalIn(await this.router.run(name, expiry)) ?? "loaded";
    const before = [...building, ...expiry];
    const rename = this.replace
      ? [["RENAME", staging, name]]
      : [
          ["RENAMENX", staging, name],
          ["DEL", staging],
        ];
    const commands = [...before, ...rename];
    const replies = await (building.length > 0
      ? this.router.transact(name, commands, false)
      : this.together(name, commands));
    const renamed = replies[before.length];
    const refusal = refusalIn(replies.slice(0, before.length + 1));
    if (!refusal) return renamed === 0 ? "exists" : "loaded";
    if (refusal !== renamed || refusal.kind !== "noKey") return refusal;
    return key.lastsUntil <= expiryHorizon(this.server) ? "loaded" : keptOnly(0, key.length);
  }

  /** Tries once to delete the leftover staging keys, reconnecting if need be. Any that remain will expire. */
  async removeLeftovers(): Promise<void> {
    const { router, leftovers } = this;
    try {
      for (const node of new Set(leftovers.map(([, name]) => router.masterOf(name))))
        if ((await node.ask("PING").catch(() => undefined)) === undefined) await node.reconnect();
      for (const [db, name] of leftovers.splice(0)) {
        await router.select(db);
        await router.run(name, [["DEL", name]]);
      }
    } catch (error) {
      if (!(error instanceof ServerFailure)) throw error;
    }
  }
}

function expiryCommand({ expireAt }: EncodedKey, name: Buffer): Argument[] {
  return expireAt === undefined ? ["PERSIST", name] : ["PEXPIREAT", name, expireAt];
}

function sizeOf(commands: Argument[][]): number {
  return commands.flat().reduce((sum: number, each) => sum + (Buffer.isBuffer(each) ? each.length : 0) + 8, 0);
}

function keptOnly(found: number, length: number | undefined): Refusal {
  const part = length ? `${grouped(found)} of ${grouped(length)} elements` : "nothing of it";
  return new Refusal(`the server kept ${part}: it was evicted or deleted while it was built`, "notKept");
}
