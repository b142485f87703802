/**
 * The pass that reads keys back. A key that was there before is no problem if it is the same, so that a second run
 * can finish a first.
 */
import { Entries } from "../../../core/bytes/entries.js";
import { savedAt } from "../../../core/filter/filter.js";
import { Key } from "../../../core/model/key.js";
import { Relay } from "../../../core/model/relay.js";
import type { StreamState } from "../../../core/model/stream.js";
import type { Header } from "../../../core/model/visitor.js";
import type { Target } from "../../../formats/rdb/target.js";
import { ADVICE } from "./advice.js";
import { ContentTaker } from "./content.js";
import { compareKey, type Expectation, type Leeway } from "./difference.js";
import { Lifetime } from "./lifetime.js";
import { forEach, type Run } from "./passes.js";
import { Window } from "./window.js";

/** Each holds a page of a value in memory. */
const PARALLEL_READS = 64;
const NO_LEEWAY: Leeway = { least: 0, most: 0 };

/** Notes what each key should be on the server, less what an allowed loss dropped. */
class Expectations extends Relay {
  readonly ready: Expectation[] = [];
  savedAt = 0;
  private readonly taker: ContentTaker;
  private readonly lifetime: Lifetime;
  private readonly narrowed = new Entries();
  private key = new Key();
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
    const { db, type, offset, expireAt, module } = source;
    this.lifetime.begin(source);
    this.key = Object.assign(new Key(), { db, type, offset, expireAt, module, expiring: this.lifetime.ofFields });
    this.key.name.copy(source.name.contents());
    this.sourceWidth = source.width;
    return super.beginKey(this.key);
  }

  override elements(entries: Entries): void {
    const { narrowed, sourceWidth } = this;
    const { width } = this.key;
    this.lifetime.add(entries);
    narrowed.over(entries.bytes, entries.view).count = 0;
    for (let i = 0; i < entries.count; i += sourceWidth) {
      for (let j = i; j < i + width; j++) narrowed.addFrom(entries, j);
    }
    super.elements(narrowed, 0);
  }

  override streamState({ lastId, groups }: StreamState): void {
    super.streamState({
      lastId,
      groups: groups.map((group) => ({ ...group, pending: group.pending.filter(({ consumer }) => consumer !== null) })),
    });
  }

  override endKey(): void {
    const { key, taker, lifetime } = this;
    this.ready.push({ db: key.db, key, content: taker.content, lastsUntil: lifetime.end });
  }
}

/** Another run moved the expiries to its own present, which was after the dump was saved and is not in the future. */
function leewayOfOtherRuns(present: Date, saved: number): Leeway {
  const since = present.getTime() - saved;
  return { least: since > 0 ? 1 - since : -Infinity, most: Math.max(0, Date.now() - present.getTime()) };
}

/** Compares the keys that existed; with `all`, those that were loaded too. */
export async function compare(run: Run, all: boolean): Promise<void> {
  const { router, server, options, tally } = run;
  const { report } = tally;
  const { shiftExpiry } = options;
  const totals = Object.assign(all && options.verify ? report : {}, { verified: 0, different: 0 });
  // A recount has named these already.
  totals.verified = totals.different = report.missing;
  const producer = new Expectations(server.target);
  const task = async (expected: Expectation): Promise<void> => {
    const { db, name, offset } = expected.key;
    const existed = tally.outcomeOf(offset) === "kept";
    const leeway =
      existed && shiftExpiry instanceof Date ? leewayOfOtherRuns(shiftExpiry, producer.savedAt) : NO_LEEWAY;
    const comparison = await compareKey(router, server, expected, leeway);
    if (comparison && "notComparable" in comparison) {
      report.notComparable++;
      tally.unchecked(comparison.notComparable);
    } else totals.verified++;
    if (comparison && "differs" in comparison) {
      totals.different++;
      const state = existed ? "exists, and was left alone" : "was loaded";
      tally.problem(`${state}, but ${comparison.differs}`, db, name.contents());
      if (comparison.differs.includes("NOPERM")) tally.advise("Comparing needs a user with +@read +@keyspace.");
      else tally.advise(existed ? ADVICE.replace : ADVICE.different);
    } else if (existed) tally.correct(offset, "alreadyThere");
  };
  await forEach(run, {
    producer,
    chooses: (offset) => (all ? tally.isThere(offset) : tally.outcomeOf(offset) === "kept"),
    window: new Window(undefined, PARALLEL_READS),
    task,
  });
}
