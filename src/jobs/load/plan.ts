/** The pass that encodes every key and sends none: it finds the losses, and how each large key has to go. */
import { byteSize } from "../../core/faults/numbers.js";
import type { Key } from "../../core/model/key.js";
import type { KeyType } from "../../core/model/types.js";
import { Losses } from "../../formats/rdb/losses.js";
import { lossesOf } from "../../run/job.js";
import { refusingJoins } from "../../run/relays/merge.js";
import { Encoder, type KeySize } from "./encoder.js";
import { Chosen, type Preparation, pass } from "./passes.js";
import { ALWAYS_SAFE, SizeLimits } from "./size-limits.js";

/** How a large key goes. One that is `alone` has the connection to itself. */
export type Route = { byCommands: boolean; alone: boolean } | { tooLarge: string };

export interface Plan {
  keys: number;
  expired: number;
  libraries: string[];
  databases: number[];
  types: Set<KeyType>;
  limits: SizeLimits;
  /** By offset. Other keys go the server's usual way. */
  routes: Map<number, Route>;
  unportable: Set<number>;
}

interface LargeKey {
  type: KeyType;
  payload?: KeySize;
  commands?: KeySize;
}

/** `name` is any key's. Throws if there is a loss that is not allowed. */
export async function makePlan(preparation: Preparation, name: Buffer): Promise<Plan> {
  const { server, router, job, selection } = preparation;
  const limits = new SizeLimits();
  const losses = lossesOf(job);
  const large = new Map<number, LargeKey>();
  const databases = new Set<number>();
  const types = new Set<KeyType>();
  let keys = 0;
  let largest = 0;
  const noteSize = ({ type, offset }: Key, size: KeySize): void => {
    largest = Math.max(largest, size.bytes);
    if (size.bytes > ALWAYS_SAFE) large.set(offset, { type, [server.restores ? "payload" : "commands"]: size });
  };
  const onMeasured = (key: Key, size: KeySize): void => {
    keys++;
    databases.add(key.db);
    types.add(key.type);
    noteSize(key, size);
  };
  const unportable = new Set<number>();
  const usual = { limits, unportable, byCommands: () => false };
  const encoder = new Encoder(server, losses, { ...usual, onMeasured });
  await pass(preparation, refusingJoins(encoder, selection.rewrites));
  losses.settle();
  if (unportable.size > 0) {
    const again = new Encoder(server, new Losses({ allowLoss: true }), { ...usual, onMeasured: noteSize });
    await pass(preparation, new Chosen(again, server, (offset) => unportable.has(offset)));
  }

  await limits.learn(router, name, Math.min(largest, limits.payload));
  await measureAsCommands(preparation, large, limits);
  let longest = 0;
  for (const key of large.values())
    longest = Math.max(longest, (key.commands ?? key.payload)?.longest ?? 0, server.renames ? 0 : largest);
  await limits.learn(router, name, longest);

  const routes = new Map([...large].map(([offset, key]) => [offset, routeOf(key, limits, server.renames)]));
  const { expired, libraries } = encoder;
  return { keys, expired, libraries, databases: [...databases], types, limits, routes, unportable };
}

/** For the keys whose payload is too large. */
async function measureAsCommands(
  preparation: Preparation,
  large: Map<number, LargeKey>,
  limits: SizeLimits,
): Promise<void> {
  const { server, job } = preparation;
  const isHuge = (key: LargeKey | undefined): boolean =>
    key?.type !== "module" && (key?.payload?.bytes ?? 0) > limits.payload;
  if (![...large.values()].some(isHuge)) return;
  // Plain commands hold less than the newest payloads do. Any other loss is known already.
  const losses = server.target.has("keyMetadata") ? lossesOf(job) : new Losses({ allowLoss: true });
  const onMeasured = ({ offset }: Key, size: KeySize): void => {
    (large.get(offset) as LargeKey).commands = size;
  };
  const encoder = new Encoder(server, losses, { limits, unportable: new Set(), byCommands: () => true, onMeasured });
  encoder.aux = encoder.functionLibrary = encoder.moduleAux = (): void => {};
  await pass(preparation, new Chosen(encoder, server, (offset) => isHuge(large.get(offset))));
  losses.settle();
}

function routeOf({ type, payload, commands }: LargeKey, limits: SizeLimits, renames: boolean): Route {
  const restorable = payload !== undefined && payload.longest <= limits.argument;
  // A string goes in pieces, with APPEND.
  const room = type === "string" ? limits.bulk : limits.argument;
  // Without RENAME, only RESTORE makes a key appear whole.
  if (commands && commands.longest <= room && (renames || !restorable))
    return { byCommands: true, alone: commands.longest > limits.pipelined };
  if (restorable) return { byCommands: false, alone: payload.longest > limits.pipelined };
  const size = byteSize((commands ?? payload)?.longest ?? 0);
  return {
    tooLarge: `it has a string of ${size}, and the server takes ${byteSize(room)} (proto-max-bulk-len, client-query-buffer-limit)`,
  };
}
