/**
 * The pass that reads keys back. A key that was there before is no problem if it is the same, so that a second run
 * can finish a first.
 */
import { BYTES, Entries } from "../../core/bytes/entries.js";
import { type Header, savedAt } from "../../core/model/header.js";
import { Key } from "../../core/model/key.js";
import { Relay } from "../../core/model/relay.js";
import type { StreamId, StreamState } from "../../core/model/stream.js";
import type { Target } from "../../formats/rdb/target.js";
import { isDenied } from "../../server/client/refusals.js";
import { Window } from "../../server/client/window.js";
import { ADVICE } from "./advice.js";
import { ContentTaker } from "./content.js";
import { type Comparison, compareKey, type Expectation, type Leeway, NO_LEEWAY } from "./difference.js";
import { Glance } from "./glance.js";
import { Lifetime } from "./lifetime.js";
import { forEach, type Loading } from "./passes.js";

const BATCH_KEYS = 128;
/** Also what a key that is read in pages is taken to hold at most. */
const BATCH_BYTES = 1 << 20;
const PARALLEL_BATCHES = 8;

interface Batch {
  db: number;
  keys: Expectation[];
  bytes: number;
}

/** Notes what each key should be on the server, less what an allowed loss dropped. */
class Expectations extends Relay {
  readonly ready: Batch[] = [];
  savedAt = 0;
  private readonly taker: ContentTaker;
  private readonly lifetime: Lifetime;
  private readonly narrowed = new Entries();
  private readonly key = new Key();
  private bytes = 0;
  private sourceWidth = 0;

  constructor(target: Target) {
    const taker = new ContentTaker();
    super(taker);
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

  override streamState({ lastId, groups }: StreamState): void {
    super.streamState({
      lastId,
      groups: groups.map((group) => ({ ...group, pending: group.pending.filter(({ consumer }) => consumer !== null) })),
    });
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

/** Another run moved the expiries to its own present, which was after the dump was saved and is not in the future. */
function leewayOfOtherRuns(present: Date, saved: number): Leeway {
  const since = present.getTime() - saved;
  return { least: since > 0 ? 1 - since : -Infinity, most: Math.max(0, Date.now() - present.getTime()) };
}

/** Compares the keys that existed; with `all`, those that were loaded too. */
export async function compare(run: Loading, all: boolean): Promise<void> {
  const { router, server, job, outcomes } = run;
  const { report } = outcomes;
  const { shiftExpiry } = job.rewrites;
  const totals = Object.assign(all && job.options.verify ? report : {}, { verified: 0, different: 0 });
  // A recount has named these already.
  totals.verified = totals.different = report.missing;
  const producer = new Expectations(server.target);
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
    note(expected, await compareKey(router, server, expected, leeway));
  };
  const task = async ({ keys }: Batch): Promise<void> => {
    const doubtful = await glance.doubtful(keys);
    for (const key of keys) if (!doubtful.has(key)) note(key, undefined);
    // None may be under way any more when a failure is reported.
    for (const result of await Promise.allSettled([...doubtful].map(examine)))
      if (result.status === "rejected") throw result.reason;
  };
  await forEach(run, {
    producer,
    chooses: (offset) => (all ? outcomes.isThere(offset) : outcomes.outcomeOf(offset) === "kept"),
    window: new Window(undefined, PARALLEL_BATCHES),
    weigh: ({ bytes }) => bytes,
    task,
  });
}
