/** Compares one key on a server with the dump's, by content. */

import type { Integer } from "../../core/bytes/decimal.js";
import { Key } from "../../core/model/key.js";
import { VECTOR_SET } from "../../core/model/modules.js";
import { isKeyType, type KeyType } from "../../core/model/types.js";
import { ValueReader } from "../../formats/rdb/read-value.js";
import { REDIS_JSON } from "../../formats/rdb/values/module.js";
import type { Argument } from "../../formats/resp/resp.js";
import { type Ask, hiddenInStream, PagedReader } from "../../server/client/paged-reader.js";
import { isForbidden, isRefused, Refusal } from "../../server/client/refusals.js";
import type { Router } from "../../server/client/router.js";
import { comparePrints } from "../diff/fingerprints.js";
import { stopFor } from "./advice.js";
import { type Capabilities, expiryHorizon, lackedFor } from "./capabilities.js";
import {
  type Content,
  ContentTaker,
  haveSameExpiringFields,
  haveSameHiddenParts,
  isSameTime,
  latestExpiry,
} from "./content.js";

export interface Expectation extends Pick<Key, "db" | "type" | "offset" | "expireAt" | "module" | "expiring"> {
  name: Buffer;
  content: Content;
  /** The approximate size of the key's elements. */
  bytes: number;
  /** The time from which the key may have expired, in Unix milliseconds. */
  lastsUntil: number;
}

/** The range of milliseconds by which a key's expiries may be off, provided that all are off by the same amount. */
export interface Leeway {
  least: number;
  most: number;
}

export const NO_LEEWAY: Leeway = { least: 0, most: 0 };

export type Comparison = undefined | { differs: string; refusal?: Refusal } | { notComparable: string };

/** Before Redis 7 only PTTL can be asked, and turning that into a time depends on two clocks. */
const TTL_TOLERANCE_MS = 5000;

export function expiryCommandOf({ target, lacks }: Capabilities): "PEXPIRETIME" | "PTTL" {
  return target.has("pexpiretime") && !lacks.has("PEXPIRETIME") ? "PEXPIRETIME" : "PTTL";
}

const within = ({ least, most }: Leeway, amount: number): number => Math.min(most, Math.max(least, amount));

/** The milliseconds from the expected expiry to the server's `answer`. Undefined if that is beyond the leeway. */
export function expiryShift(
  { expireAt }: Expectation,
  answer: number,
  server: Capabilities,
  leeway: Leeway,
): number | undefined {
  if (expireAt === undefined || answer === -1) return expireAt === undefined && answer === -1 ? 0 : undefined;
  const absolute = expiryCommandOf(server) === "PEXPIRETIME";
  const [wanted, found] = [Number(expireAt), answer + (absolute ? 0 : Date.now() + server.clockLead)];
  const shift = within(leeway, found - wanted);
  return isSameTime(wanted + shift, found, absolute ? 0 : TTL_TOLERANCE_MS) ? shift : undefined;
}

/** The largest key of the server's own that is fetched by DUMP. Larger hashes and sets are tables, and have no blob. */
const mostToDump = (type: KeyType): number => (type === "list" || type === "stream" ? 256 : 8) * 2 ** 20;

/** One key on the server, being compared with the dump's. */
class Examination {
  /** The milliseconds by which the key's expiries are off, within the leeway. */
  shift = 0;
  private readonly key = new Key();
  private readonly taker: ContentTaker;

  constructor(
    private readonly router: Router,
    private readonly server: Capabilities,
    private readonly expected: Expectation,
  ) {
    const { type, module, expiring, name } = expected;
    Object.assign(this.key, { type, module, expiring }).name.copy(name);
    this.taker = new ContentTaker(server.isForeign);
  }

  private readonly ask: Ask = async <T>(...command: Argument[]): Promise<T> => {
    const [reply] = await this.router.run(this.expected.name, [command]);
    if (reply instanceof Refusal) throw reply;
    return reply as T;
  };

  /** For a command that there is a way around. Undefined if the server does not allow it. */
  private askIfAllowed<T>(...command: Argument[]): Promise<T | undefined> {
    return this.ask<T>(...command).catch((error) => {
      if (isForbidden(error) || isRefused(error, "badArguments")) return undefined;
      throw error;
    });
  }

  /**
   * A key that the server had before may hold a damaged blob. A command that reads the blob would crash the server,
   * whereas DUMP only copies it. DUMP is also the only command that shows a module's value, or all of a stream.
   */
  private async needsDump(existed: boolean): Promise<boolean> {
    const { server } = this;
    const { type, name, content, bytes } = this.expected;
    if (server.lacks.has("DUMP") || type === "string") return false;
    if (type === "module" || content.withHidden) return true;
    if (existed) {
      const size = server.identified ? await this.askIfAllowed<number>("MEMORY", "USAGE", name) : undefined;
      if ((size ?? bytes) <= mostToDump(type)) return true;
    }
    return this.hasProducers();
  }

  private async hasProducers(): Promise<boolean> {
    const { type, name } = this.expected;
    return type === "stream" && this.server.target.has("idmp") && (await hiddenInStream(this.ask, name)).producers;
  }

  /** A hash on the server may have fields that expire, although the dump's has none. */
  private async showsFieldExpiries(): Promise<boolean> {
    const { server } = this;
    const { type, name } = this.expected;
    if (type !== "hash" || !server.target.has("fieldExpiry") || lackedFor(type, true, server)) return false;
    return (await this.askIfAllowed("HPEXPIRETIME", name, "FIELDS", 1, "f")) !== undefined;
  }

  async compare(leeway: Leeway, existed: boolean): Promise<Comparison> {
    const { server, expected, key, taker, ask } = this;
    const { name, content } = expected;
    const module = key.module?.name;
    const [typeReply, time] = await Promise.all([
      ask<Buffer>("TYPE", name),
      ask<Integer>(expiryCommandOf(server), name),
    ]);
    const type = String(typeReply);
    if (type === "none" || time === -2) return { differs: "it is missing" };
    if (type !== (module ?? key.type) && !(module === REDIS_JSON && !isKeyType(type)))
      return { differs: `it is a ${type}, not a ${module ?? key.type}` };
    const moved = expiryShift(expected, Number(time), server, leeway);
    if (moved === undefined) return { differs: "its expiry differs" };
    this.shift = moved;

    const payload = (await this.needsDump(existed)) ? await this.askIfAllowed<Buffer | null>("DUMP", name) : undefined;
    if (payload === null) return { differs: "it is missing" };
    if (payload) {
      const fault = new ValueReader(taker).readPayload(payload, key);
      if (fault?.code === "unsupported" || fault?.code === "type")
        return { notComparable: "values whose DUMP is of a newer kind" };
      if (fault)
        return { differs: `it is damaged on the server, where reading it may crash the server: ${fault.message}` };
    } else {
      if (module && module !== REDIS_JSON) return { notComparable: `values of the module ${module} (DUMP is hidden)` };
      const lacked = lackedFor(key.type, key.expiring, server);
      if (lacked) return { notComparable: `values that only DUMP could show (${lacked})` };
      key.expiring ||= await this.showsFieldExpiries();
      await new PagedReader(ask, key, taker, { isForeign: server.isForeign }).read();
    }

    const found = taker.content;
    if (typeof expected.expireAt !== "number" && content.expiries.length > 0)
      this.shift = within(leeway, latestExpiry(found) - latestExpiry(content) || 0);
    return this.judge(found, payload !== undefined);
  }

  private async judge(found: Content, showsAll: boolean): Promise<Comparison> {
    const { type, content, module } = this.expected;
    const horizon = expiryHorizon(this.server);
    const verdict = comparePrints(type, content, found);
    // The bytes of most modules' values may change on a load, and nothing is known of their content.
    const isOpaque = module !== undefined && module.name !== REDIS_JSON && module.name !== VECTOR_SET;
    if (verdict === "notComparable" || (verdict === "changed" && isOpaque))
      return { notComparable: `values of the module ${module?.name}, whose bytes change when they are loaded` };
    if (verdict === "changed") return { differs: "its value differs" };
    if (!haveSameExpiringFields(content, found, this.shift, horizon)) return { differs: "its expiring fields differ" };
    if (!showsAll && (content.withHidden || (await this.hasProducers())))
      return { notComparable: "the producers of streams, and the order of their nacks (DUMP is hidden)" };
    return !showsAll || haveSameHiddenParts(content, found, horizon)
      ? undefined
      : { differs: "its producers, or the order of its nacks, differ" };
  }
}

/** Undefined if the key is as expected. `existed` says that the server had the key before the load. */
export async function compareKey(
  router: Router,
  server: Capabilities,
  expected: Expectation,
  leeway: Leeway,
  existed: boolean,
): Promise<Comparison> {
  const examination = new Examination(router, server, expected);
  const comparison = await examination.compare(leeway, existed).catch((error): Comparison => {
    if (!(error instanceof Refusal)) throw error;
    const stop = stopFor(error);
    if (stop) throw stop;
    return { differs: `it cannot be read back: ${error.message}`, refusal: error };
  });
  // If the key may have expired while it was read, a difference means nothing.
  return expected.lastsUntil + examination.shift <= expiryHorizon(server) ? undefined : comparison;
}
