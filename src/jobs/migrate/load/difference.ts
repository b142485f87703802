/** Compares one key on a server with the dump's, by content. */

import type { Key } from "../../../core/model/key.js";
import { REDIS_JSON } from "../../../formats/rdb/values/module.js";
import { isForbidden, Refusal } from "../../client/replies.js";
import type { Router } from "../../client/router.js";
import { stopFor } from "./advice.js";
import { type Capabilities, expiryHorizon } from "./capabilities.js";
import { type Content, ContentTaker, haveSameExpiringFields, isSameTime, latestExpiry } from "./content.js";
import { ReadBack } from "./read-back.js";

export interface Expectation {
  db: number;
  key: Key;
  content: Content;
  /** From when on it may be gone. */
  lastsUntil: number;
}

/** How far a key's expiries, all by the same amount, may be from the expected ones. */
export interface Leeway {
  least: number;
  most: number;
}

export type Comparison = undefined | { differs: string } | { notComparable: string };

/** Before Redis 7 only the time that is left can be asked for, and the two clocks may differ. */
const TTL_TOLERANCE_MS = 5000;

/** Undefined if the key is as expected. */
export async function compareKey(
  router: Router,
  server: Capabilities,
  expected: Expectation,
  leeway: Leeway,
): Promise<Comparison> {
  const { key, content } = expected;
  const taker = new ContentTaker();
  const reader = new ReadBack(router, key, taker);
  const name = key.name.contents();
  const module = key.module?.name;
  const absolute = server.target.level >= 10 && !server.lacks.has("PEXPIRETIME");
  const within = (amount: number): number => Math.min(leeway.most, Math.max(leeway.least, amount));
  let shift = 0;

  const compare = async (): Promise<Comparison> => {
    const [typeReply, time] = await Promise.all([
      reader.ask<Buffer>("TYPE", name),
      reader.ask<number>(absolute ? "PEXPIRETIME" : "PTTL", name),
    ]);
    const type = String(typeReply);
    if (type === "none" || time === -2) return { differs: "it is missing" };
    if (type !== (module ?? key.type) && module !== REDIS_JSON)
      return { differs: `it is a ${type}, not a ${module ?? key.type}` };
    if ((key.expireAt === undefined) !== (time === -1)) return { differs: "its expiry differs" };
    if (key.expireAt !== undefined) {
      const [wanted, found] = [Number(key.expireAt), time + (absolute ? 0 : Date.now() + server.clockLead)];
      if (!isSameTime(wanted + within(found - wanted), found, absolute ? 0 : TTL_TOLERANCE_MS))
        return { differs: "its expiry differs" };
      shift = within(found - wanted);
    }
    const needed = key.type === "stream" ? "XLEN" : module ? "DUMP" : key.expiring ? "HPEXPIRETIME" : "";
    if (server.lacks.has(needed)) return { notComparable: `values that need ${needed}, which is not supported` };
    await reader.read();
    const found = taker.content;
    if (typeof key.expireAt !== "number" && content.expiries.length > 0)
      shift = within(latestExpiry(found) - latestExpiry(content) || 0);
    if (found.low === content.low && found.high === content.high) {
      const same = haveSameExpiringFields(content, found, shift, expiryHorizon(server));
      return same ? undefined : { differs: "its expiring fields differ" };
    }
    // Only a JSON document can be read without its module.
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
      module && isForbidden(error) && /dump/i.test(error.message)
        ? { notComparable: `values of the module ${module} (DUMP is hidden)` }
        : { differs: `it cannot be read back: ${error.message}` };
  }
  // It may have expired while it was read.
  return expected.lastsUntil + shift <= expiryHorizon(server) ? undefined : comparison;
}
