/** Keeps one key of each name when dumps, databases or prefixes are joined. A server refuses a dump with two. */

import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { type Fault, quote, RdbError, unplaced } from "../../core/faults/fault.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { Sieve } from "../../core/model/relay.js";
import type { Visitor } from "../../core/model/visitor.js";
import type { Rewrites } from "../options/parse.js";

/** What to do with a repeated name: refuse it, keep the first, or drop the `superseded` records of an earlier pass. */
export type Keeps = "refuse" | "first" | Set<number>;

export function joinsNames({ mapDb, renamePrefix }: Rewrites): boolean {
  return mapDb !== undefined || renamePrefix !== undefined;
}

/** For a job that cannot choose between two keys: refuses a rewrite that gives them one name. */
export function refusingJoins(visitor: Visitor, options: Rewrites): Visitor {
  const advice = "Join them with `rdbkit convert --on-duplicate` first";
  return joinsNames(options) ? new Merge(visitor, "refuse", { advice }) : visitor;
}

export interface MergeHooks {
  /** The last sentence of the error for a repeated name. */
  advice?: string;
  /** Returns false for a name that is known to be unique, which then takes no memory. */
  mayRepeat?(key: Key): boolean;
  /** Lets a repeated name pass, which is far quicker for many names. The caller must then ask `hasMissedRepeat`. */
  checksLater?: boolean;
  /** `onDrop` is called for each dropped record; `onDiffering` for a library or module data unlike the first. */
  onDrop?(): void;
  onDiffering?(what: string): void;
}

export class Merge extends Sieve {
  /** How many records were dropped for another of the same name. */
  dropped = 0;
  /** After a pass with `"first"`: the numbers of the records that a later record of the same name replaces. */
  readonly superseded = new Set<number>();

  private readonly seen = new SeenTable();
  private readonly hash = new Hash();
  private readonly latest = new Map<number, number>();
  private readonly others = new Map<string, { place: number; content: string }>();
  private place = 0;

  constructor(
    next: Visitor,
    private readonly keeps: Keeps,
    private readonly hooks: MergeHooks = {},
  ) {
    super(next);
  }

  private conflict(what: string): Fault {
    return unplaced("conflict", `${what}. ${this.hooks.advice ?? "Pass --on-duplicate first or last to choose"}`);
  }

  /** `first` is the number of the first record of this name, or -1. Records are numbered in the order they arrive. */
  private keepsRecord(first: number): boolean {
    const { keeps } = this;
    const place = this.place++;
    if (first >= 0 && keeps === "first") {
      this.superseded.add(this.latest.get(first) ?? first);
      this.latest.set(first, place);
    }
    const kept = typeof keeps === "string" ? first < 0 : !keeps.has(place);
    if (!kept) this.dropped++;
    return kept;
  }

  /** Every shard of a cluster has the same functions, so an identical repeat is no conflict. */
  private admitsOther(name: string, content: string): boolean {
    const first = this.others.get(name);
    const differs = first !== undefined && first.content !== content;
    if (differs && this.keeps === "refuse") throw new RdbError(this.conflict(`the inputs differ in ${name}`));
    if (differs) this.hooks.onDiffering?.(name);
    this.others.set(name, { place: first?.place ?? this.place, content });
    const admitted = (!first || differs) && this.keepsRecord(first?.place ?? -1);
    if (!admitted) this.hooks.onDrop?.();
    return admitted;
  }

  override functionLibrary(code: string): void {
    if (this.admitsOther(`the function library ${quote(libraryName(code) ?? "")}`, code)) super.functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    if (this.admitsOther(`metadata block ${when} of the module ${module.name}`, body.toString("latin1")))
      super.moduleAux(module, when, body);
  }

  hasMissedRepeat(): boolean {
    return this.seen.hasMissedRepeat();
  }

  private firstOfName(key: Key): number {
    const hash = key.hashInto(this.hash);
    return this.hooks.checksLater ? this.seen.addUnchecked(hash, this.place) : this.seen.add(hash, this.place);
  }

  protected admits(key: Key): boolean {
    const first = this.hooks.mayRepeat?.(key) === false ? -1 : this.firstOfName(key);
    if (first >= 0 && this.keeps === "refuse")
      throw new RdbError(key.blame(this.conflict("two keys would have this name")));
    const admitted = this.keepsRecord(first);
    if (!admitted) this.hooks.onDrop?.();
    return admitted;
  }
}
