/** The pass that reads keys back. A key that existed is fine if it is the same, so a second run can finish a first. */

import { ByteWriter } from "../../core/bytes/byte-writer.js";
import { BYTES, Entries } from "../../core/bytes/entries.js";
import type { Fault } from "../../core/faults/fault.js";
import { type Header, savedAt } from "../../core/model/header.js";
import { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { Losses } from "../../formats/rdb/losses.js";
import { ValueReader } from "../../formats/rdb/read-value.js";
import type { Target } from "../../formats/rdb/target.js";
import { writeRawString } from "../../formats/rdb/write-primitives.js";
import { Window } from "../../server/client/pace.js";
import { isDenied, isForbidden } from "../../server/client/refusals.js";
import type { Router } from "../../server/client/router.js";
import type { ServerNode } from "../../server/client/server-node.js";
import { comparePrints } from "../diff/fingerprints.js";
import { ADVICE } from "./advice.js";
import type { Capabilities } from "./capabilities.js";
import { expiryHorizon } from "./capabilities.js";
import { ContentTaker, haveSameExpiringFields, haveSameHiddenParts, Lifetime } from "./content.js";
import {
  type Comparison,
  compareKey,
  type Expectation,
  expiryCommandOf,
  expiryShift,
  type Leeway,
  NO_LEEWAY,
} from "./difference.js";
import { forEach, type Loading } from "./passes.js";

/** A larger key is compared in pages: its DUMP would hold up the server, and many would fill our memory. */
const MAX_BYTES = 1 << 20;

/**
 * The quick check of small keys, which fetches their values and expiries in one round trip. It can only confirm a key.
 * One that differs or is redirected is left to `compareKey`, which also says how it differs.
 */
class Glance {
  private readonly taker = new ContentTaker();
  private readonly values = new ValueReader(this.taker);
  private readonly key = new Key();
  private readonly string = new ByteWriter();
  private readonly header: Header;
  private dumps: boolean;
  /** Whether strings are fetched by one MGET. Not in a cluster, where a command's keys must share a slot. */
  private joinsGets: boolean;

  constructor(
    private readonly router: Router,
    private readonly server: Capabilities,
  ) {
    const { format, version } = server.target;
    this.header = { format, version, aux: new Map() };
    this.dumps = !server.lacks.has("DUMP");
    this.joinsGets = !server.isCluster;
  }

  /** Returns the keys that could not be confirmed. All of `keys` must be in one database. */
  async doubtful(keys: Expectation[]): Promise<Set<Expectation>> {
    const doubtful = new Set<Expectation>();
    const byMaster = new Map<ServerNode, Expectation[]>();
    for (const key of keys) {
      const master = this.router.masterOf(key.name);
      const fits = key.bytes <= MAX_BYTES && key.type !== "module" && (this.dumps || key.type === "string");
      if (!fits || master.db !== key.db) doubtful.add(key);
      else if (!byMaster.get(master)?.push(key)) byMaster.set(master, [key]);
    }
    await Promise.all([...byMaster].map(([master, own]) => this.look(master, own, doubtful)));
    return doubtful;
  }

  private async look(master: ServerNode, keys: Expectation[], doubtful: Set<Expectation>): Promise<void> {
    const { server } = this;
    const isJoint = (key: Expectation): boolean => key.type === "string" && this.joinsGets;
    const [joint, single] = [keys.filter(isJoint), keys.filter((key) => !isJoint(key))];
    const ordered = [...single, ...joint];
    const expiryCommand = expiryCommandOf(server);
    const replies = await master.send([
      ...ordered.map(({ name }) => [expiryCommand, name]),
      ...single.map(({ type, name }) => [type === "string" ? "GET" : "DUMP", name]),
      ...(joint.length > 0 ? [["MGET", ...joint.map(({ name }) => name)]] : []),
    ]);
    const strings = joint.length > 0 ? replies.pop() : [];
    if (isForbidden(strings)) this.joinsGets = false;
    const values = replies.slice(keys.length).concat(strings);
    for (const [i, key] of ordered.entries()) {
      if (key.type !== "string" && isForbidden(values[i])) this.dumps = false;
      if (!this.isAsExpected(key, values[i], replies[i])) doubtful.add(key);
    }
  }

  private isAsExpected(expected: Expectation, value: unknown, time: unknown): boolean {
    const { server, taker } = this;
    const { type, content } = expected;
    if (!Buffer.isBuffer(value) || typeof time !== "number" || time === -2) return false;
    if (expiryShift(expected, time, server, NO_LEEWAY) === undefined) return false;
    if (this.decode(value, type === "string")) return false;
    const found = taker.content;
    return (
      taker.type === type &&
      comparePrints(type, content, found) === "same" &&
      haveSameHiddenParts(content, found, expiryHorizon(server)) &&
      (found.expiries.length + content.expiries.length === 0 || haveSameExpiringFields(content, found, 0, -Infinity))
    );
  }

  /** Decodes a reply to GET or DUMP into `taker`. Returns the fault if the reply cannot be read. */
  private decode(value: Buffer, isString: boolean): Fault | undefined {
    const { values, key, header, string } = this;

    if (!isString) return values.readPayload(value, key, header);
    string.clear().byte(TYPE.string);
    writeRawString(string, value);
    return values.readValue([string.contents()], key, header);
  }
}

const BATCH_KEYS = 128;
/** A larger key counts as this many bytes too, since it is read a page at a time. */
const BATCH_BYTES = 1 << 20;
const PARALLEL_BATCHES = 8;

interface Batch {
  db: number;
  keys: Expectation[];
  bytes: number;
}

/** Works out what each key should be on the server: the dump's key, without what an allowed loss dropped. */
class Expectations extends Relay {
  readonly ready: Batch[] = [];
  savedAt = 0;
  private readonly taker: ContentTaker;
  private readonly lifetime: Lifetime;
  private readonly target: Target;
  private readonly losses = new Losses({ allowLoss: true });
  private readonly narrowed = new Entries();
  private readonly key = new Key();
  private bytes = 0;
  private sourceWidth = 0;

  constructor({ target, isForeign }: Capabilities) {
    const taker = new ContentTaker(isForeign);
    super(taker);
    this.target = target;
    this.taker = taker;
    this.lifetime = new Lifetime(target);
  }

  override header(header: Header): void {
    this.savedAt = savedAt(header) ?? 0;
  }

  override beginKey(source: Key): number {
    const { key, lifetime } = this;
    lifetime.begin(source);
    key.traits = source.traits;
    key.module = source.module;
    key.expiring = lifetime.ofFields;
    this.bytes = 0;
    this.sourceWidth = source.width;
    return super.beginKey(this.key);
  }

  override elements(entries: Entries): void {
    const { narrowed, sourceWidth } = this;
    const { width } = this.key;
    this.lifetime.add(entries);
    this.measure(entries);
    if (width === sourceWidth) {
      super.elements(entries, 0);
      return;
    }
    narrowed.over(entries.bytes, entries.view).count = 0;
    for (let i = 0; i < entries.count; i += sourceWidth) {
      for (let j = i; j < i + width; j++) narrowed.addFrom(entries, j);
    }
    super.elements(narrowed, 0);
  }

  private measure({ count, kind, start, end }: Entries): void {
    for (let i = 0; i < count; i++) this.bytes += kind[i] === BYTES ? end[i] - start[i] + 1 : 8;
  }

  override streamEntry(id: StreamId, fields: Entries): void {
    this.measure(fields);
    super.streamEntry(id, fields);
  }

  override streamState(state: StreamState): void {
    super.streamState(this.losses.heldOfStream(this.key, state, this.target));
  }

  override endKey(source: Key): void {
    const { db, type, offset, expireAt, module } = source;
    const { bytes, lifetime } = this;
    const name = Buffer.from(source.name.contents());
    const { content } = this.taker;
    const [expiring, lastsUntil] = [lifetime.ofFields, lifetime.end];
    let batch = this.ready.at(-1);
    if (batch?.db !== db || batch.keys.length === BATCH_KEYS || batch.bytes >= BATCH_BYTES) {
      batch = { db, keys: [], bytes: 0 };
      this.ready.push(batch);
    }
    batch.keys.push({ db, name, type, offset, expireAt, module, expiring, content, bytes, lastsUntil });
    batch.bytes += Math.min(bytes, BATCH_BYTES);
  }
}

/** With `--shift-expiry now`, an earlier run shifted to its own time: any time between the dump's saving and now. */
function leewayOfOtherRuns(present: Date, saved: number): Leeway {
  const since = present.getTime() - saved;
  return { least: since > 0 ? 1 - since : -Infinity, most: Math.max(0, Date.now() - present.getTime()) };
}

/** Compares the keys that existed before the load; with `all`, also the keys that were loaded. */
export async function compare(loading: Loading, all: boolean): Promise<void> {
  const { router, server, job, outcomes } = loading;
  const { report } = outcomes;
  const { shiftExpiry } = job.rewrites;
  const totals = Object.assign(all && job.options.verify ? report : {}, { verified: 0, different: 0 });
  // The recount has already reported the missing keys. They count as verified and different.
  totals.verified = totals.different = report.missing;
  job.enter("comparing");
  const producer = new Expectations(server);
  const glance = new Glance(router, server);
  const hasExisted = ({ offset }: Expectation): boolean => outcomes.outcomeOf(offset) === "kept";
  const note = (expected: Expectation, comparison: Comparison): void => {
    const { db, name, offset } = expected;
    const existed = hasExisted(expected);
    if (comparison && "notComparable" in comparison) {
      report.notComparable++;
      outcomes.unchecked(comparison.notComparable);
    } else totals.verified++;
    if (comparison && "differs" in comparison) {
      totals.different++;
      const state = existed ? "exists, and was left alone" : "was loaded";
      outcomes.problem(`${state}, but ${comparison.differs}`, db, name);
      if (isDenied(comparison.refusal)) outcomes.advise("Comparing needs a user with +@read +@keyspace.");
      else outcomes.advise(existed ? ADVICE.replace : ADVICE.different);
    } else if (existed) outcomes.correct(offset, "alreadyThere");
  };
  const examine = async (expected: Expectation): Promise<void> => {
    const isShifted = hasExisted(expected) && shiftExpiry instanceof Date;
    const leeway = isShifted ? leewayOfOtherRuns(shiftExpiry, producer.savedAt) : NO_LEEWAY;
    note(expected, await compareKey(router, server, expected, leeway, hasExisted(expected)));
  };
  const task = async ({ keys }: Batch): Promise<void> => {
    const doubtful = await glance.doubtful(keys);
    for (const key of keys) if (!doubtful.has(key)) note(key, undefined);
    // Every comparison must have ended before a failure is reported.
    for (const result of await Promise.allSettled([...doubtful].map(examine)))
      if (result.status === "rejected") throw result.reason;
  };
  await forEach(loading, {
    producer,
    chooses: (offset) => (all ? outcomes.isThere(offset) : outcomes.outcomeOf(offset) === "kept"),
    window: new Window(undefined, PARALLEL_BATCHES),
    weigh: ({ bytes }) => bytes,
    task,
  });
}
