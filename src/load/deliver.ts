/** Puts one key on the server, whole or not at all. */
import type { KeyType } from "../model/key.js";
import { type Argument, readCommands } from "../resp/resp.js";
import { Refusal } from "./connection.js";
import type { Destination } from "./destination.js";
import type { Parcel } from "./parcels.js";
import { stagingName } from "./staging.js";

export type Delivery = "loaded" | "exists" | Refusal;

const BATCH_BYTES = 1 << 20;
/** A staging key that a lost connection leaves behind goes away after this long. */
const STAGING_TTL_MS = 3_600_000;

const LENGTH_COMMANDS: Partial<Record<KeyType, string>> = {
  list: "LLEN",
  set: "SCARD",
  zset: "ZCARD",
  hash: "HLEN",
  stream: "XLEN",
};

const refusalIn = (replies: unknown[]): Refusal | undefined => replies.find((reply) => reply instanceof Refusal);

export async function deliver(
  server: Destination,
  parcel: Parcel,
  replace: boolean,
  signal: AbortSignal,
): Promise<Delivery> {
  const { name, content, expireAt, idle, freq } = parcel;
  // RESTORE has REPLACE from Redis 3.0, and ABSTTL from 5.0.
  const modern = server.target.level >= 9;
  if (!Buffer.isBuffer(content) || !(modern || (expireAt === undefined && !replace)))
    return stage(server, parcel, replace, signal);
  const command: Argument[] = ["RESTORE", name, expireAt ?? 0, content];
  if (replace) command.push("REPLACE");
  if (expireAt !== undefined) command.push("ABSTTL");
  if (modern && (freq !== undefined || typeof idle === "number"))
    command.push(freq === undefined ? "IDLETIME" : "FREQ", freq ?? Number(idle));
  const [reply] = await server.run(name, [command]);
  if (!(reply instanceof Refusal)) return "loaded";
  return /^BUSYKEY|key name is busy/.test(reply.message) ? "exists" : reply;
}

/** Builds the key under another name, and renames it only after every command has succeeded. */
async function stage(server: Destination, parcel: Parcel, replace: boolean, signal: AbortSignal): Promise<Delivery> {
  const { name, content, expireAt, count } = parcel;
  const staging = stagingName(name, server.isCluster);
  const run = (commands: Argument[][]): Promise<unknown[]> => server.run(name, commands);
  const abandon = async (outcome: Delivery): Promise<Delivery> => {
    await run([["DEL", staging]]);
    return outcome;
  };
  try {
    if (!replace && (await run([["EXISTS", name]]))[0] === 1) return await abandon("exists");
    let opening: Argument[][] = [["DEL", staging]];
    for (const batch of Buffer.isBuffer(content)
      ? [[["RESTORE", staging, 0, content]]]
      : readCommands(content, BATCH_BYTES)) {
      const [first, ...rest] = batch;
      const refusal = refusalIn(await run([...opening, first, ["PEXPIRE", staging, STAGING_TTL_MS], ...rest]));
      if (refusal || signal.aborted) return await abandon(refusal ?? new Refusal("the load was stopped"));
      opening = [];
    }
    // A server that is short of memory may have evicted the key half-way.
    const lengthCommand = count === undefined ? undefined : LENGTH_COMMANDS[parcel.type];
    const [length, ...others] = await run([
      [lengthCommand ?? "EXISTS", staging],
      expireAt === undefined ? ["PERSIST", staging] : ["PEXPIREAT", staging, expireAt],
    ]);
    const refusal = refusalIn([length, ...others]);
    if (refusal) return await abandon(refusal);
    if (lengthCommand && length !== count)
      return await abandon(new Refusal(`the server kept ${length} of ${count} elements`));
    const [renamed] = await run([[replace ? "RENAME" : "RENAMENX", staging, name]]);
    if (renamed === 0) return await abandon("exists");
    if (!(renamed instanceof Refusal)) return "loaded";
    const expiredOnArrival =
      /no such key/.test(renamed.message) && (Number(expireAt) <= Date.now() + 1000 || count === undefined);
    return expiredOnArrival ? "loaded" : await abandon(renamed);
  } finally {
    if (!Buffer.isBuffer(content)) content.close();
  }
}
