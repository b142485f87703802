/** A worker's part of a conversion. Which records repeat a name is for the main thread to say. */
import type { Fault } from "../../core/faults/fault.js";
import { isSubexpireAux } from "../../core/model/header.js";
import type { Key, ModuleId } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import { SKIP, type Visitor } from "../../core/model/visitor.js";
import { Losses, type LossTally } from "../../formats/rdb/losses.js";
import { parseTarget } from "../../formats/rdb/target.js";
import type { Part, Turn } from "../../run/pool.js";
import { filtered, type filtersOf } from "../../run/relays/filter.js";
import { type Rewrites, rewritten } from "../../run/relays/rewrite.js";
import { DumpPart } from "../../run/threads/dump-parts.js";
import { type DumpNote, TaskReader } from "../../run/threads/dump-tasks.js";

export interface ConvertSetup {
  size: number | undefined;
  joint: Int32Array;
  target: string | undefined;
  allowLoss: boolean | undefined;
  filters: ReturnType<typeof filtersOf>;
  rewrites: Rewrites;
}

export interface ConvertNote extends DumpNote {
  /** The offsets of the records to leave out. */
  dropped: number[];
}

export interface ConvertTally {
  keys: number;
  losses: LossTally;
}

class Dropping extends Relay {
  constructor(
    next: Visitor,
    private readonly drops: () => boolean,
  ) {
    super(next);
  }

  override aux(name: string, value: string): void {
    // Any other may stand inside the record of a key that is dropped, after its expiry.
    if (!(isSubexpireAux(name) && this.drops())) super.aux(name, value);
  }

  override functionLibrary(code: string): void {
    if (!this.drops()) super.functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    if (!this.drops()) super.moduleAux(module, when, body);
  }

  override beginKey(key: Key): number {
    return this.drops() ? SKIP : super.beginKey(key);
  }
}

export class ConvertPart implements Part<ConvertNote, ConvertTally> {
  private readonly losses: Losses;
  private readonly writer: DumpPart;
  private readonly tasks: TaskReader;
  private dropped = new Set<number>();
  private keysBefore = 0;

  constructor({ size, joint, target, allowLoss, filters, rewrites }: ConvertSetup, turn: Turn) {
    this.losses = new Losses({ allowLoss, onWarning: turn.onWarning });
    this.writer = new DumpPart(joint, turn, target === undefined ? undefined : parseTarget(target), this.losses);
    const dropping = new Dropping(this.writer, () => this.dropped.has(this.tasks.reader.boundary));
    const visitor = filtered(rewritten(dropping, rewrites), filters);
    this.tasks = new TaskReader(visitor, size, turn, (header) => {
      this.writer.resume(header);
      visitor.header(header);
    });
  }

  run(bytes: Buffer, note: ConvertNote): Fault | undefined {
    this.dropped = new Set(note.dropped);
    this.keysBefore = this.writer.keys;
    const fault = this.tasks.read(bytes, note);
    if (!fault) this.writer.flush();
    return fault;
  }

  tally(): ConvertTally {
    return { keys: this.writer.keys - this.keysBefore, losses: this.losses.take() };
  }
}
