/** Where in a file its damage lies. */
import type { AofDiagnosis } from "../../src/recovery/aof/aof.js";
import type { Diagnosis } from "../../src/recovery/diagnose.js";

export interface DamagedStretch {
  start: number;
  end: number;
  /** What a repair does here: restore the original bytes, mend the key, or salvage only what it can read. */
  kind: "restorable" | "mendable" | "unreadable";
}

export interface DamageMap {
  /** The file's size after gunzip, which the offsets also refer to. */
  size: number;
  stretches: DamagedStretch[];
  /** Whether a checksum vouches for the rest. */
  proven: boolean;
  /** Whether the file stops before its end. */
  cut: boolean;
}

/** Stretches that are closer together than this share of the file's size are drawn as one. */
const FINEST = 1 / 400;

function stretchesOf({ found, restored }: Diagnosis): DamagedStretch[] {
  if (restored?.survey.ledger.faults.length === 0)
    return restored.changes.map(({ offset }) => ({ start: offset, end: offset + 1, kind: "restorable" }));
  return found.ledger.damaged.map(({ start, end, kind }) => ({
    ...{ start, end },
    kind: kind === "gap" || kind === "partial" ? "unreadable" : "mendable",
  }));
}

function joined(stretches: DamagedStretch[], size: number): DamagedStretch[] {
  const all: DamagedStretch[] = [];
  const last = new Map<string, DamagedStretch>();
  for (const stretch of stretches.sort((a, b) => a.start - b.start)) {
    const near = last.get(stretch.kind);
    if (near && stretch.start - near.end < size * FINEST) near.end = Math.max(near.end, stretch.end);
    else {
      last.set(stretch.kind, stretch);
      all.push(stretch);
    }
  }
  return all;
}

/** For a dump, or an AOF that is one file. */
export function damageMap(diagnosis: Diagnosis | AofDiagnosis): DamageMap {
  if (!("aof" in diagnosis)) {
    const { data, found, restored } = diagnosis;
    const proven = restored !== undefined || found.checksum === "good";
    return {
      size: data.size,
      stretches: joined(stretchesOf(diagnosis), data.size),
      proven,
      cut: found.cut && !restored,
    };
  }
  const [{ data, snapshot, survey }] = diagnosis.aof.files;
  const gaps = survey.gaps.map(({ start, end }): DamagedStretch => ({ start, end, kind: "unreadable" }));
  const stretches = joined([...(snapshot ? stretchesOf(snapshot) : []), ...gaps], data.size);
  return { size: data.size, stretches, proven: false, cut: survey.cut !== undefined };
}
