import type { Integer } from "../../core/bytes/decimal.js";
import { describeFault, type Fault, quote, RdbError, unplaced } from "../../core/faults/fault.js";
import { SUBEXPIRE_MEMBER } from "../../core/model/header.js";
import type { Key } from "../../core/model/key.js";
import { VECTOR_SET } from "../../core/model/modules.js";
import { withoutNacks } from "../../core/model/pending.js";
import { libraryName } from "../../core/model/records.js";
import type { StreamState } from "../../core/model/stream.js";
import { producersOf } from "../../core/model/stream.js";
import type { KeyType } from "../../core/model/types.js";
import { MAX_FIELD_EXPIRY, STREAM_TYPES, TYPE } from "./codes.js";
import { releaseName } from "./releases.js";
import type { Target } from "./target.js";

export interface LossOptions {
  allowLoss?: boolean;
  /** Set if no target was named, and the dump can be written again in a later version once it is complete. */
  mayGrow?: boolean;
  /** Set if the losses are what a source cannot give, and not what a target cannot hold. */
  ofSource?: boolean;
  onWarning?: (warning: Fault) => void;
}

/** Plain data, so that a thread can send it. */
export interface LossCounts {
  count: number;
  named: Fault[];
  needs: Needs;
}

/** What the data has turned out to need, and its target lacks. */
interface Needs {
  functions?: true;
  /** Arrays or nacked entries, which only the newest version holds. */
  newest?: true;
  /** Counters and settings of streams. They are no reason to grow, but a dump that does grow must not lose them. */
  counters?: true;
  /** The warning for the first vector set. */
  vectorSets?: Fault;
}

const MAX_NAMED = 20;

/** A target holds a key if it has one of these RDB types. `undefined` means every target. */
const NEEDED_TYPES: Record<KeyType, number[] | undefined> = {
  ...{ string: undefined, list: undefined, set: undefined, zset: undefined, hash: undefined },
  stream: STREAM_TYPES,
  module: [TYPE.module2],
  array: [TYPE.array],
};

/**
 * Gathers what a target cannot hold, by the same rules for dumps, payloads and commands. A refusal waits for `settle`,
 * so that it can list many losses at once. Each `admits…` adds a loss when it returns false.
 */
export class Losses {
  count = 0;
  private readonly named: Fault[] = [];
  private needs: Needs = {};

  constructor(private readonly options: LossOptions) {}

  get refuses(): boolean {
    return this.named.length > 0;
  }

  /** Whether the dump has records that are too new for its version, and so must be written again. */
  get hasOutgrown(): boolean {
    return Boolean(this.options.mayGrow && (this.needs.newest || this.needs.counters)) && !this.refuses;
  }

  get needsNewest(): boolean {
    return this.needs.newest === true;
  }

  private mayOutgrow(target: Target): boolean {
    return this.options.mayGrow === true && target.format === "redis";
  }

  add(what: string, holder: string, key?: Key): void {
    const { allowLoss, onWarning, ofSource } = this.options;
    const cannot = `${holder} cannot ${ofSource ? "give" : "hold"}`;
    const message = allowLoss ? `dropped ${what}, which ${cannot}` : `${cannot} ${what}`;
    const loss = unplaced("loss", message);
    this.count++;
    if (allowLoss) onWarning?.(key?.blame(loss) ?? loss);
    else if (this.named.length < MAX_NAMED) this.named.push(key?.blame(loss) ?? loss);
  }

  /** Returns the losses and starts anew. The main thread passes a worker's losses to `join`. */
  take(): LossCounts {
    const counts = { count: this.count, named: this.named.splice(0), needs: this.needs };
    this.count = 0;
    return counts;
  }

  join({ count, named, needs }: LossCounts): void {
    this.needs = { ...needs, ...this.needs };
    this.count += count;
    this.named.push(...named.slice(0, MAX_NAMED - this.named.length));
  }

  /** Warns of data that is kept, but in a form that not every server loads. */
  warn(warning: Fault): void {
    this.options.onWarning?.(warning);
  }

  private admits(held: boolean, what: string, target: Target, key?: Key): boolean {
    if (!held) this.add(what, target.name, key);
    return held;
  }

  /** For what only the newest version holds. A dump that may grow takes it, in that version's layout. */
  private admitsNewest(what: string, target: Target, key: Key): boolean {
    this.needs.newest = true;
    return this.admits(this.mayOutgrow(target), what, target, key);
  }

  /** Whether to write a stream in a later layout than the target's, until it is known whether the dump grows. */
  defersCounters(target: Target): boolean {
    if (this.mayOutgrow(target)) this.needs.counters = true;
    return this.mayOutgrow(target);
  }

  admitsType(key: Key, target: Target): boolean {
    const needed = NEEDED_TYPES[key.type];
    if (needed?.some((type) => target.holds(type)) ?? true) return true;
    if (key.type === "array") return this.admitsNewest("an array", target, key);
    return this.admits(false, key.module ? `a value of the module ${key.module.name}` : `a ${key.type}`, target, key);
  }

  /** A vector set is stored as a module's value. But its user never installed a module, and so does not expect to need one. */
  noteModule(key: Key, target: Target): void {
    if (key.module?.name !== VECTOR_SET || target.has("vectorSets") || !target.holds(TYPE.module2)) return;
    const message = `vector sets are built into Redis 8, and ${releaseName(target.release)} will not load them. --exclude-module ${VECTOR_SET} leaves them out`;
    this.needs.vectorSets ??= key.blame(unplaced("portability", message));
  }

  admitsFunction(code: string, target: Target): boolean {
    if (!target.has("functions")) this.needs.functions = true;
    return this.admits(target.has("functions"), `the function library ${quote(libraryName(code) ?? code)}`, target);
  }

  admitsFieldExpiry(key: Key, target: Target, earliest: Integer, latest: Integer): boolean {
    const inRange = earliest > 0 && (target.has("wideFieldExpiry") || latest <= MAX_FIELD_EXPIRY);
    const what = `the expiries of ${key.type === "hash" ? "hash fields" : "set members"}`;
    if (key.type !== "hash" || !target.has("fieldExpiry")) return this.admits(false, what, target, key);
    return this.admits(inRange, `${what} that are so far in the ${earliest > 0 ? "future" : "past"}`, target, key);
  }

  addAttributes(key: Key, holder: string, holdsMetadata: boolean): void {
    if (key.memcachedFlags) this.add("Dragonfly's memcached flags", holder, key);
    if (key.metadata?.length && !holdsMetadata) {
      this.add(`the key metadata of ${key.metadata.map((block) => block.name).join(", ")}`, holder, key);
    }
  }

  /** Returns the state without what the target cannot hold. Settings for producers are no loss if there is no producer. */
  heldOfStream(key: Key, state: StreamState, target: Target): StreamState {
    const hasNacks = state.groups.some((group) => group.nacked?.length);
    const keepsNacks = !hasNacks || target.has("nacks") || this.admitsNewest("a stream's nacked entries", target, key);
    // The layout that has nacked entries has the producers too.
    const keepsIdmp = target.has("idmp") || (hasNacks && keepsNacks);
    if (!keepsIdmp && producersOf(state).length > 0) this.add("a stream's idempotent producers", target.name, key);
    if (!hasNacks && !state.idmp) return state;
    return {
      ...state,
      idmp: keepsIdmp ? state.idmp : undefined,
      groups: keepsNacks ? state.groups : state.groups.map(withoutNacks),
    };
  }

  /** Dropping an aux field is no loss, except for those in which KeyDB keeps the expiries of members. */
  addAux(name: string, value: string, holder: string): void {
    if (name === SUBEXPIRE_MEMBER) this.add(`KeyDB's expiry of the member ${quote(value)}`, holder);
  }

  /** Throws unless every loss so far is allowed. */
  settle(): void {
    const [first, ...others] = this.named;
    const { functions, newest, vectorSets } = this.needs;
    if (!first && vectorSets) this.warn(vectorSets);
    if (!first) return;
    const unnamed = this.count - this.named.length;
    const lines = [first.message, ...others.map(describeFault), ...(unnamed > 0 ? [`and ${unnamed} more`] : [])];
    const hint = functions ? " (--exclude-function)" : "";
    const remedy = this.options.ofSource ? "Filter" : `Choose a newer target${newest ? " (--target 8.8)" : ""}, filter`;
    const advice = `${remedy} these out${hint}, or pass --allow-loss to drop them.`;
    throw new RdbError({ ...first, message: `${lines.join("\n  ")}\n${advice}` });
  }
}
