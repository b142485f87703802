/**
 * Applies a job's filters as far as a scan can before it reads a value, so that a key which is left out is neither
 * fetched nor able to stop the scan. The job filters the finished dump again, so a key in doubt passes here.
 */

import { Key } from "../../../core/model/key.js";
import { NOBODY, SKIP, type Visitor } from "../../../core/model/visitor.js";
import { type Filters, Matches, type Sought } from "../../../run/relays/matches.js";
import { selected } from "../../../run/relays/selection.js";

/** Tells the job which exclusions met a key, since the dump will not have that key to show it. */
class Exclusions extends Matches {
  constructor(private readonly ofJob: Matches) {
    super();
  }

  override note(sought: Sought, value?: string | number): void {
    if (sought === "exclude" || sought === "excludeModule") this.ofJob.note(sought, value);
  }
}

export class ScanFilter {
  /** The glob for the server's own SCAN, which takes only one. */
  readonly pattern: string | undefined;
  /** Whether `wantsKey` looks at a key's expiry. */
  readonly needsExpiry: boolean;
  private readonly byName: Visitor;
  private readonly byHead: Visitor;
  private readonly named = new Key();

  constructor(filters: Filters, ofJob: Matches) {
    const { keysFrom, excludeFrom, exclude, match, regex, slots } = filters;
    const matches = new Exclusions(ofJob);
    const sieve = (filters: Filters): Visitor => selected(NOBODY, { filters, rewrites: {}, matches });
    const patterns = [match ?? []].flat();
    this.pattern = patterns.length === 1 ? patterns[0] : undefined;
    this.needsExpiry = filters.expiry !== undefined;
    this.byName = sieve({ keysFrom, excludeFrom, exclude, match, regex, slots });
    // The encoding is not known yet, and the job may see the database under another number.
    this.byHead = sieve({ ...filters, encoding: undefined, db: undefined });
  }

  wantsName(name: Buffer): boolean {
    this.named.name.clear().copy(name);
    return this.byName.beginKey(this.named) !== SKIP;
  }

  /** `key` has its name, its type, any module, and its expiry if `needsExpiry` is set. */
  wantsKey(key: Key): boolean {
    return this.byHead.beginKey(key) !== SKIP;
  }
}
