/** The pass that looks whether the keys are still there. */
import type { Entries } from "../../core/bytes/entries.js";
import type { Key } from "../../core/model/key.js";
import { DECODE, RAW, Visitor } from "../../core/model/visitor.js";
import type { Target } from "../../formats/rdb/target.js";
import { Refusal } from "../../server/client/refusals.js";
import { Window } from "../../server/client/window.js";
import { stopFor } from "./advice.js";
import { expiryHorizon } from "./capabilities.js";
import { Lifetime } from "./lifetime.js";
import { forEach, type Loading } from "./passes.js";

interface Name {
  offset: number;
  name: Buffer;
  lastsUntil: number;
}

const NAMES_A_COMMAND = 128;
const MAX_NAME_BYTES = 1024;

/** Lists keys in groups of one database. */
class Names extends Visitor {
  readonly ready: { db: number; names: Name[] }[] = [];
  private readonly lifetime: Lifetime;

  constructor(
    target: Target,
    private readonly groupSize: number,
  ) {
    super();
    this.lifetime = new Lifetime(target);
  }

  override beginKey(key: Key): number {
    this.lifetime.begin(key);
    return this.lifetime.ofFields ? DECODE : RAW;
  }

  override elements(entries: Entries): void {
    this.lifetime.add(entries);
  }

  override endKey({ db, offset, name }: Key): void {
    const item = { offset, name: Buffer.from(name.contents()), lastsUntil: this.lifetime.end };
    const last = this.ready.at(-1);
    if (last?.db === db && last.names.length < this.groupSize && name.length <= MAX_NAME_BYTES) last.names.push(item);
    else this.ready.push({ db, names: [item] });
  }
}

/** Marks the keys that are gone, and returns their number. `hidden` counts those that may not be asked for. */
export async function recount(run: Loading, why: string): Promise<{ gone: number; hidden: number }> {
  const { router, server, outcomes } = run;
  const result = { gone: 0, hidden: 0 };
  const exists = async (names: Name[]): Promise<unknown> => {
    const [reply] = await router.run(names[0].name, [["EXISTS", ...names.map(({ name }) => name)]]);
    const stop = stopFor(reply);
    if (stop) throw stop;
    return reply;
  };
  const look = async (db: number, item: Name): Promise<void> => {
    const reply = await exists([item]);
    if (reply instanceof Refusal) result.hidden++;
    if (reply !== 0 || item.lastsUntil <= expiryHorizon(server)) return;
    result.gone++;
    outcomes.correct(item.offset, "missing");
    outcomes.problem(`is missing: ${why}`, db, item.name);
  };
  // In a cluster the keys of one EXISTS would have to be in one slot.
  const several = server.identified && !server.isCluster && server.target.has("existsOfMany");
  await forEach(run, {
    producer: new Names(server.target, several ? NAMES_A_COMMAND : 1),
    chooses: (offset) => outcomes.isThere(offset),
    // A server that is full evicts more keys to make room for a long pipeline.
    window: new Window(undefined, several ? 4 : undefined),
    async task({ db, names }) {
      if (names.length > 1 && (await exists(names)) === names.length) return;
      await Promise.all(names.map((item) => look(db, item)));
    },
  });
  return result;
}
