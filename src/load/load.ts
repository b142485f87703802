/** A load makes up to four passes over the dump: check, rehearse, send, and compare. */

import { toText } from "../bytes/text.js";
import { quote, RdbError, UsageError } from "../faults/fault.js";
import { feed, type VisitOptions } from "../jobs/visit.js";
import { refusingJoins } from "../migrate/merge.js";
import { type RewriteOptions, rewritten } from "../migrate/rewrite.js";
import { libraryName } from "../model/functions.js";
import type { Key } from "../model/key.js";
import { SKIP, Visitor } from "../model/visitor.js";
import type { Source } from "../node/input.js";
import { breathe, openRandomAccess } from "../node/random-access.js";
import { chunksOf, type RandomAccess } from "../node/spool.js";
import { RdbReader } from "../rdb/reader.js";
import { survey } from "../recovery/survey.js";
import { filtered } from "../select/filter.js";
import { Losses, type LossOptions } from "../write/losses.js";
import type { Address } from "./address.js";
import { Refusal, ServerFailure } from "./connection.js";
import { deliver } from "./deliver.js";
import { Destination } from "./destination.js";
import { loadLibrary } from "./functions.js";
import { OffsetSet } from "./offset-set.js";
import { type Capabilities, Packer, type Parcel } from "./parcels.js";
import { differenceOf, Expectations } from "./verify.js";
import { Window } from "./window.js";

export interface LoadOptions extends VisitOptions, RewriteOptions, LossOptions {
  target?: string;
  replace?: boolean;
  dryRun?: boolean;
  verify?: boolean;
  /** Keys per second. */
  rate?: number;
  /** False to use plain commands throughout. */
  restore?: boolean;
}

export interface LoadReport {
  server: string;
  method: "restore" | "commands";
  /** The keys that were to be loaded. The next six add up to this. */
  keys: number;
  loaded: number;
  /** Already there, with the same content. */
  alreadyThere: number;
  /** Already there, and left alone: with other content, or not compared since the load stopped. */
  kept: number;
  refused: number;
  /** Sent, but the connection was lost before the answer. */
  unconfirmed: number;
  notSent: number;
  /** Not among `keys`, as they had expired. */
  expired: number;
  functions: number;
  /** With `verify`: the keys that were read back, and those of them that differ. */
  verified?: number;
  different?: number;
  problems: { db?: number; key?: string; message: string }[];
  /** Why the load stopped early. */
  stopped?: string;
}

const MAX_PROBLEMS = 1000;
/** Refusals that every key would meet. */
const FATAL = /^(OOM|READONLY|MISCONF|NOAUTH|LOADING|CLUSTERDOWN|MASTERDOWN|NOREPLICAS|BUSY) /;
/** Each holds a page of a value in memory. */
const PARALLEL_READS = 64;

/** Throws if nothing was sent; from then on, whatever happens is in the report. */
export async function load(source: Source, address: Address, options: LoadOptions): Promise<LoadReport> {
  const { data, gzipFault } = await openRandomAccess(source, options);
  let server: Destination | undefined;
  try {
    const { faults, warnings } = (await survey(data, options)).ledger;
    if (gzipFault ?? faults[0]) throw new RdbError(gzipFault ?? faults[0]);
    for (const warning of warnings) options.onWarning?.(warning);
    server = new Destination(address);
    await server.open(options.target);
    return await new Load(data, server, options).run(address.db);
  } finally {
    server?.close();
    data.close();
  }
}

class Load {
  private report!: LoadReport;
  private capabilities!: Capabilities;
  private readonly huge = new Set<number>();
  /** By their offsets in the dump. */
  private readonly existing = new OffsetSet();
  private readonly refused = new OffsetSet();
  private readonly stop = new AbortController();

  constructor(
    private readonly data: RandomAccess,
    private readonly server: Destination,
    private options: LoadOptions,
  ) {}

  private async *pass(visitor: Visitor): AsyncGenerator<void> {
    const { data, options } = this;
    const reader = new RdbReader(filtered(rewritten(visitor, options), options), {
      size: data.size,
      recordsOnly: true,
    });
    for await (const _ of feed(chunksOf(data), reader)) {
      await breathe(options, reader.boundary, data.size);
      yield;
    }
  }

  async run(db: number | undefined): Promise<LoadReport> {
    const { server, options } = this;
    this.capabilities = await this.probe();
    let plan = await this.rehearse(db === undefined ? options : { ...options, onWarning: undefined });
    if (db !== undefined) {
      if (plan.databases.size > 1) {
        throw new UsageError(
          `the URL names db ${db}, but the keys are in dbs ${[...plan.databases].join(", ")}. Choose one with --db, or say where each goes with --map-db`,
        );
      }
      this.options = { ...options, mapDb: [["*", db]] };
      plan = await this.rehearse(this.options);
    }
    for (const each of [...plan.databases].reverse()) await server.select(each);
    const cluster = server.isCluster ? `, a cluster of ${server.masters.length}` : "";
    this.report = {
      server: `${server.first.name} (${server.release}${cluster})`,
      method: this.capabilities.restores ? "restore" : "commands",
      keys: plan.keys,
      ...{ loaded: 0, alreadyThere: 0, kept: 0, refused: 0, unconfirmed: 0, notSent: plan.keys },
      expired: plan.expired,
      functions: 0,
      problems: [],
    };
    try {
      if (!options.dryRun) await this.loadFunctions(plan.functions);
      await this.send();
      if (options.verify || this.report.kept > 0) await this.compare();
    } catch (error) {
      this.report.stopped = options.signal?.aborted ? "interrupted" : (error as Error).message;
    }
    return this.report;
  }

  /** Asks what the server takes. The RESTORE cannot succeed, and names a real key as an ACL may allow no other. */
  private async probe(): Promise<Capabilities> {
    const { server } = this;
    const finder = new Visitor();
    let name: Buffer | undefined;
    finder.beginKey = (key: Key): number => {
      name ??= Buffer.from(key.name.contents());
      return SKIP;
    };
    for await (const _ of this.pass(finder)) if (name) break;
    const [reply] = name && this.options.restore !== false ? await server.run(name, [["RESTORE", name, 0, "?"]]) : [];
    const restores =
      reply instanceof Refusal &&
      !/unknown command|not (supported|allowed)|disabled|^NOPERM.*restore/i.test(reply.message);
    const [modules] = await server.first.send([["MODULE", "LIST"]]);
    const { target, release, isCluster } = server;
    return {
      target,
      release,
      isCluster,
      restores,
      hasModules: !Array.isArray(modules) || modules.length > 0,
      now: Date.now(),
    };
  }

  private async rehearse(options: LoadOptions): Promise<Packer> {
    const losses = new Losses(options);
    this.huge.clear();
    const packer = new Packer(this.capabilities, losses, this.huge, true);
    for await (const _ of this.pass(refusingJoins(packer, options)));
    // Plain commands hold less than a payload does.
    if (this.huge.size > 0 && this.capabilities.target.level >= 13) await this.rehearseHuge(options);
    losses.settle();
    return packer;
  }

  private async rehearseHuge(options: LoadOptions): Promise<void> {
    const losses = new Losses(options);
    for await (const _ of this.pass(new Packer(this.capabilities, losses, this.huge, true)));
    losses.settle();
  }

  private problem(message: string, db?: number, name?: Buffer): void {
    const { problems } = this.report;
    if (problems.length < MAX_PROBLEMS) problems.push({ db, key: name && toText(name), message });
  }

  private async loadFunctions(libraries: string[]): Promise<void> {
    for (const code of libraries) {
      const refusal = await loadLibrary(this.server, code, this.options.replace ?? false);
      if (refusal) this.problem(`the function library ${quote(libraryName(code) ?? "")} was refused: ${refusal}`);
      else this.report.functions++;
    }
  }

  /** Runs a task for each item that a pass makes, many at a time, and in the item's database. */
  private async forEach<T extends { db: number }>(
    visitor: Visitor,
    take: () => T[],
    window: Window,
    task: (item: T) => [Promise<void>, bytes: number],
  ): Promise<void> {
    let db = -1;
    try {
      for await (const _ of this.pass(visitor)) {
        for (const item of take()) {
          if (item.db !== db) {
            await window.drain();
            await this.server.select(item.db);
            db = item.db;
          }
          if (!window.hasRoom) await window.room();
          this.options.signal?.throwIfAborted();
          if (window.failure) throw window.failure;
          window.start(...task(item));
        }
      }
    } catch (error) {
      this.stop.abort();
      throw error;
    } finally {
      await window.drain();
    }
    if (window.failure) throw window.failure;
  }

  private async send(): Promise<void> {
    const { dryRun, rate, signal } = this.options;
    signal?.addEventListener("abort", () => this.stop.abort());
    const packer = new Packer(this.capabilities, new Losses({ allowLoss: true }), this.huge, false);
    await this.forEach(
      packer,
      () => packer.parcels.splice(0),
      new Window(dryRun ? undefined : rate),
      (parcel) => [
        dryRun ? this.pretend(parcel) : this.sendOne(parcel),
        Buffer.isBuffer(parcel.content) ? parcel.content.length : parcel.content.size,
      ],
    );
  }

  private async pretend({ name, content, offset }: Parcel): Promise<void> {
    if (!Buffer.isBuffer(content)) content.close();
    if (this.options.replace || (await this.server.run(name, [["EXISTS", name]]))[0] !== 1) return;
    this.report.notSent--;
    this.report.kept++;
    this.existing.add(offset);
  }

  private async sendOne(parcel: Parcel): Promise<void> {
    const { report } = this;
    report.notSent--;
    report.unconfirmed++;
    const delivery = await deliver(this.server, parcel, this.options.replace ?? false, this.stop.signal);
    report.unconfirmed--;
    if (delivery === "loaded") report.loaded++;
    else if (delivery === "exists") {
      report.kept++;
      this.existing.add(parcel.offset);
    } else {
      report.refused++;
      this.refused.add(parcel.offset);
      if (FATAL.test(delivery.message)) throw new ServerFailure(`the server answers: ${delivery.message}`);
      this.problem(`refused: ${delivery.message}`, parcel.db, parcel.name);
    }
  }

  /** A key that was there before is no problem if it is the same, so that a second run can finish a first. */
  private async compare(): Promise<void> {
    const { report, existing, options } = this;
    const all = options.verify && !options.dryRun;
    const expectations = new Expectations(this.capabilities, (offset) =>
      all ? !this.refused.has(offset) : existing.has(offset),
    );
    const totals = all ? Object.assign(report, { verified: 0, different: 0 }) : { verified: 0, different: 0 };
    await this.forEach(
      expectations,
      () => expectations.ready.splice(0),
      new Window(undefined, PARALLEL_READS),
      (expected) => {
        const { db, name, offset } = expected.key;
        const existed = existing.has(offset);
        // An earlier run shifted the expiries to its own present.
        const task = differenceOf(this.server, expected, !(existed && options.shiftExpiry instanceof Date)).then(
          (difference) => {
            totals.verified++;
            if (difference) totals.different++;
            if (difference)
              this.problem(
                existed ? `exists, and was left alone, but ${difference}` : `was loaded, but ${difference}`,
                db,
                name.contents(),
              );
            if (difference || !existed) return;
            report.kept--;
            report.alreadyThere++;
          },
        );
        return [task, 0];
      },
    );
  }
}
