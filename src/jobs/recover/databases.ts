/** A hole can take a database selector with it. This tells, from the stated key counts, where that may be so. */

interface Gap {
  end: number;
  size: number;
  keysBefore: number;
}

/** The keys from one selector to the next. */
interface Section {
  db: number;
  declared: number | undefined;
  keys: number;
  bytes: number;
  gaps: Gap[];
}

export interface UnsureStretch {
  start: number;
  end: number;
  db: number;
  /** Whether the counts speak against `db`, rather than just not for it. */
  doubtful: boolean;
}

export class Databases {
  private current: Section = { db: 0, declared: undefined, keys: 0, bytes: 0, gaps: [] };
  private readonly unsure: UnsureStretch[] = [];
  highest = 0;
  hasCounts = false;

  select(db: number, start: number): void {
    this.close(start, db);
    this.current = { db, declared: undefined, keys: 0, bytes: 0, gaps: [] };
    this.highest = Math.max(this.highest, db);
  }

  declare(keys: number): void {
    this.current.declared = keys;
    this.hasCounts = true;
  }

  addKey({ start, end }: { start: number; end: number }): void {
    this.current.keys++;
    this.current.bytes += end - start;
  }

  addGap(start: number, end: number): void {
    this.current.gaps.push({ end, size: end - start, keysBefore: this.current.keys });
  }

  private close(end: number, nextDb: number | undefined): void {
    const { db, declared, keys, bytes, gaps } = this.current;
    // Servers save their databases in order, so none can be missing between two neighbours.
    if (gaps.length === 0 || nextDb === db + 1 || gaps[0].keysBefore === keys) return;
    if (declared === undefined || keys > declared) {
      this.unsure.push({ start: gaps[0].end, end, db, doubtful: declared !== undefined });
      return;
    }
    // The counts fit, but so they would if a gap held the rest of this database and a few keys of another follow.
    const gap = gaps.find(({ size, keysBefore }) => keys - keysBefore <= (2 * size * keys) / bytes + 2);
    if (gap && keys + 1 < declared) this.unsure.push({ start: gap.end, end, db, doubtful: true });
  }

  finish(end: number): UnsureStretch[] {
    this.close(end, undefined);
    return this.unsure;
  }
}
