/** Keeps one of each name when dumps, databases or prefixes are joined: a server refuses a file with two. */

import { Hash } from "../../core/bytes/hash.js";
import { SeenTable } from "../../core/bytes/seen-table.js";
import { type Fault, quote, RdbError, unplaced } from "../../core/faults/fault.js";
import { isSubexpireAux } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { libraryName } from "../../core/model/records.js";
import { Relay } from "../../core/model/relay.js";
import { SKIP, type Visitor } from "../../core/model/visitor.js";
import type { Rewrites } from "./rewrite.js";

export type OnDuplicate = "first" | "last";
/** What to do with a repeat: refuse it, keep the first, or drop the places that a first pass found. */
export type Keeps = "refuse" | "first" | Set<number>;

export function joinsNames({ mapDb, renamePrefix }: Rewrites): boolean {
  return mapDb !== undefined || renamePrefix !== undefined;
}

/** For a job that cannot choose between two keys: refuses a rewrite that gives them one name. */
export function refusingJoins(visitor: Visitor, options: Rewrites): Visitor {
  const advice = "Join them with `rdbkit convert --on-duplicate` first";
  return joinsNames(options) ? new Merge(visitor, "refuse", advice) : visitor;
}

export class Merge extends Relay {
  /** The records that lost to another of their name. */
  dropped = 0;
  /** After a pass: the places in line of all but the last record of each name. */
  readonly superseded = new Set<number>();
  /** Hears of every record that is not passed on. */
  onDrop: (() => void) | undefined;
  private readonly seen = new SeenTable();
  private readonly hash = new Hash();
  private readonly latest = new Map<number, number>();
  private readonly others = new Map<string, { place: number; content: string }>();
  private place = 0;
  private skipped = false;

  constructor(
    next: Visitor,
    private readonly keeps: Keeps,
    private readonly advice = "Pass --on-duplicate first or last to choose",
  ) {
    super(next);
  }

  /** `first` is the place of the first record of this name, or -1. */
  private admits(first: number, conflict: () => Fault): boolean {
    const { keeps } = this;
    const place = this.place++;
    if (first >= 0 && keeps === "refuse") throw new RdbError(conflict());
    if (first >= 0 && keeps === "first") {
      this.superseded.add(this.latest.get(first) ?? first);
      this.latest.set(first, place);
    }
    const admitted = typeof keeps === "string" ? first < 0 : !keeps.has(place);
    if (!admitted) this.dropped++;
    return admitted;
  }

  /** Every shard of a cluster has the same functions, so an identical repeat is no conflict. */
  private admitsOther(name: string, content: string): boolean {
    const first = this.others.get(name);
    if (first?.content === content) return false;
    this.others.set(name, { place: first?.place ?? this.place, content });
    return this.admits(first?.place ?? -1, () => unplaced("conflict", `the inputs differ in ${name}. ${this.advice}`));
  }

  override aux(name: string, value: string): void {
    if (!(this.skipped && isSubexpireAux(name))) super.aux(name, value);
    else this.onDrop?.();
  }

  override functionLibrary(code: string): void {
    if (this.admitsOther(`the function library ${quote(libraryName(code) ?? "")}`, code)) super.functionLibrary(code);
    else this.onDrop?.();
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    if (this.admitsOther(`metadata block ${when} of the module ${module.name}`, body.toString("latin1")))
      super.moduleAux(module, when, body);
    else this.onDrop?.();
  }

  override beginKey(key: Key): number {
    const first = this.seen.add(key.hashInto(this.hash), this.place);
    this.skipped = !this.admits(first, () =>
      key.blame(unplaced("conflict", `two keys would have this name. ${this.advice}`)),
    );
    if (this.skipped) this.onDrop?.();
    return this.skipped ? SKIP : super.beginKey(key);
  }
}
