/** Compares one key on a server with the dump's, by content. */

import { Key } from "../../core/model/key.js";
import { REDIS_JSON } from "../../formats/rdb/values/module.js";
import type { Argument } from "../../formats/resp/resp.js";
import { type Ask, PagedReader } from "../../server/client/paged-reader.js";
import { isForbidden, Refusal } from "../../server/client/refusals.js";
import type { Router } from "../../server/client/router.js";
import { stopFor } from "./advice.js";
import { type Capabilities, expiryHorizon } from "./capabilities.js";
import { type Content, ContentTaker, haveSameExpiringFields, isSameTime, latestExpiry } from "./content.js";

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

/** Undefined if the key is as expected. */
export async function compareKey(
  router: Router,
  server: Capabilities,
  expected: Expectation,
  leeway: Leeway,
): Promise<Comparison> {
  const { name, content, expireAt, expiring } = expected;
  const key = Object.assign(new Key(), { type: expected.type, module: expected.module, expiring });
  key.name.copy(name);
  const taker = new ContentTaker();
  let lastAsked: Argument = "";
  const ask: Ask = async <T>(...command: Argument[]): Promise<T> => {
    const [reply] = await router.run(name, [command]);
    [lastAsked] = command;
    if (reply instanceof Refusal) throw reply;
    return reply as T;
  };
  const module = key.module?.name;
  let shift = 0;

  const compare = async (): Promise<Comparison> => {
    const [typeReply, time] = await Promise.all([
      ask<Buffer>("TYPE", name),
      ask<number>(expiryCommandOf(server), name),
    ]);
    const type = String(typeReply);
    if (type === "none" || time === -2) return { differs: "it is missing" };
    if (type !== (module ?? key.type) && module !== REDIS_JSON)
      return { differs: `it is a ${type}, not a ${module ?? key.type}` };
    const moved = expiryShift(expected, time, server, leeway);
    if (moved === undefined) return { differs: "its expiry differs" };
    shift = moved;
    const needed = key.type === "stream" ? "XLEN" : module ? "DUMP" : key.expiring ? "HPEXPIRETIME" : "";
    if (server.lacks.has(needed)) return { notComparable: `values that need ${needed}, which is not supported` };
    await new PagedReader(ask, key, taker).read();
    const found = taker.content;
    if (typeof expireAt !== "number" && content.expiries.length > 0)
      shift = within(leeway, latestExpiry(found) - latestExpiry(content) || 0);
    if (found.low === content.low && found.high === content.high) {
      const same = haveSameExpiringFields(content, found, shift, expiryHorizon(server));
      return same ? undefined : { differs: "its expiring fields differ" };
    }
    // Other modules' values are compared as bytes, which a load may change. Only RedisJSON is compared by content.
    return module && module !== REDIS_JSON
      ? { notComparable: `values of the module ${module}, whose bytes change when they are loaded` }
      : { differs: "its value differs" };
  };

  let comparison: Comparison;
  try {
    comparison = await compare();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const stop = stopFor(error);
    if (stop) throw stop;
    comparison =
      module && isForbidden(error) && lastAsked === "DUMP"
        ? { notComparable: `values of the module ${module} (DUMP is hidden)` }
        : { differs: `it cannot be read back: ${error.message}`, refusal: error };
  }
  // If the key may have expired while it was read, a difference means nothing.
  return expected.lastsUntil + shift <= expiryHorizon(server) ? undefined : comparison;
}
