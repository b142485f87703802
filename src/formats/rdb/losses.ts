import type { Integer } from "../../core/bytes/decimal.js";
import { describeFault, type Fault, quote, RdbError, unplaced } from "../../core/faults/fault.js";
import type { Key } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { idmpDataOf, type StreamState } from "../../core/model/stream.js";
import type { KeyType } from "../../core/model/types.js";
import { MAX_FIELD_EXPIRY, STREAM_TYPES, TYPE } from "./codes.js";
import type { Target } from "./target.js";

export interface LossOptions {
  allowLoss?: boolean;
  onWarning?: (warning: Fault) => void;
}

/** Plain data, so that a thread can send it. */
export interface LossCounts {
  count: number;
  named: Fault[];
  hasLibrary: boolean;
}

const MAX_NAMED = 20;

/** A target holds a key if it has one of these RDB types. `undefined` means every target, and `[]` no target. */
const NEEDED_TYPES: Record<KeyType, number[] | undefined> = {
  ...{ string: undefined, list: undefined, set: undefined, zset: undefined, hash: undefined },
  stream: STREAM_TYPES,
  module: [TYPE.module2],
  array: [],
};

/**
 * Gathers what a target cannot hold, by the same rules for dumps, payloads and commands. A refusal waits for `settle`,
 * so that it can list many losses at once. Each `admits…` adds a loss when it returns false.
 */
export class Losses {
  count = 0;
  private readonly named: Fault[] = [];
  private hasLibrary = false;

  constructor(private readonly options: LossOptions) {}

  get refuses(): boolean {
    return this.named.length > 0;
  }

  add(what: string, holder: string, key?: Key): void {
    const { allowLoss, onWarning } = this.options;
    const message = allowLoss ? `dropped ${what}, which ${holder} cannot hold` : `${holder} cannot hold ${what}`;
    const loss = unplaced("loss", message);
    this.count++;
    if (allowLoss) onWarning?.(key?.blame(loss) ?? loss);
    else if (this.named.length < MAX_NAMED) this.named.push(key?.blame(loss) ?? loss);
  }

  /** Returns the losses and starts anew. The main thread passes a worker's losses to `join`. */
  take(): LossCounts {
    const counts = { count: this.count, named: this.named.splice(0), hasLibrary: this.hasLibrary };
    this.count = 0;
    return counts;
  }

  join({ count, named, hasLibrary }: LossCounts): void {
    this.hasLibrary ||= hasLibrary;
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

  admitsType(key: Key, target: Target): boolean {
    const needed = NEEDED_TYPES[key.type];
    if (needed?.some((type) => target.holds(type)) ?? true) return true;
    const what = key.module
      ? `a value of the module ${key.module.name}`
      : `a${key.type === "array" ? "n" : ""} ${key.type}`;
    return this.admits(false, what, target, key);
  }

  admitsFunction(code: string, target: Target): boolean {
    this.hasLibrary ||= !target.has("functions");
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

  addStreamState(key: Key, state: StreamState, holder: string, holdsIdmp: boolean): void {
    if (!holdsIdmp && idmpDataOf(state)) this.add("a stream's idempotent producers", holder, key);
    if (state.groups.some((group) => group.nacked?.length)) this.add("a stream's nacked entries", holder, key);
  }

  /** Dropping an aux field is no loss, except for those in which KeyDB keeps the expiries of members. */
  addAux(name: string, value: string, holder: string): void {
    if (name === "keydb-subexpire-key") this.add(`KeyDB's expiry of the member ${quote(value)}`, holder);
  }

  /** Throws unless every loss so far is allowed. */
  settle(): void {
    const [first, ...others] = this.named;
    if (!first) return;
    const unnamed = this.count - this.named.length;
    const lines = [first.message, ...others.map(describeFault), ...(unnamed > 0 ? [`and ${unnamed} more`] : [])];
    const hint = this.hasLibrary ? " (--exclude-function)" : "";
    const advice = `Choose a newer target, filter these out${hint}, or pass --allow-loss to drop them.`;
    throw new RdbError({ ...first, message: `${lines.join("\n  ")}\n${advice}` });
  }
}
