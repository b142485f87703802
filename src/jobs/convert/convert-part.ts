/** A worker's part of a conversion. The main thread finds the duplicates, and tells the worker which to drop. */
import type { Fault } from "../../core/faults/fault.js";
import type { ModuleId } from "../../core/model/key.js";
import { KeySieve } from "../../core/model/relay.js";
import type { Visitor } from "../../core/model/visitor.js";
import { type LossCounts, Losses } from "../../formats/rdb/losses.js";
import { namedTarget } from "../../formats/rdb/target.js";
import type { DumpOutputs } from "../../run/dump-output.js";
import type { Part, Turn } from "../../run/pool.js";
import { type Selection, selected } from "../../run/relays/selection.js";
import { DumpPart } from "../../run/threads/dump-parts.js";
import { type DumpNote, TaskReader } from "../../run/threads/dump-tasks.js";

export interface ConvertSetup extends Selection {
  size: number | undefined;
  joint: Int32Array;
  target: string | undefined;
  lossOptions: DumpOutputs["lossOptions"];
}

export interface ConvertNote extends DumpNote {
  /** The offsets of the records to leave out. */
  dropped: number[];
}

export interface ConvertCounts {
  keys: number;
  losses: LossCounts;
}

class Dropping extends KeySieve {
  constructor(
    next: Visitor,
    private readonly drops: () => boolean,
  ) {
    super(next, () => !drops());
  }

  override functionLibrary(code: string): void {
    if (!this.drops()) super.functionLibrary(code);
  }

  override moduleAux(module: ModuleId, when: number, body: Buffer): void {
    if (!this.drops()) super.moduleAux(module, when, body);
  }
}

export class ConvertPart implements Part<ConvertNote, ConvertCounts> {
  private readonly losses: Losses;
  private readonly writer: DumpPart;
  private readonly tasks: TaskReader;
  private dropped = new Set<number>();
  private keysBefore = 0;

  constructor({ size, joint, target, lossOptions, filters, rewrites }: ConvertSetup, turn: Turn) {
    this.losses = new Losses({ ...lossOptions, onWarning: turn.onWarning });
    this.writer = new DumpPart(joint, turn, namedTarget(target), this.losses);
    const dropping = new Dropping(this.writer, () => this.dropped.has(this.tasks.reader.boundary));
    const visitor = selected(dropping, { filters, rewrites });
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

  counts(): ConvertCounts {
    return { keys: this.writer.keys - this.keysBefore, losses: this.losses.take() };
  }
}
