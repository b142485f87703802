import type { Source } from "../../core/io/source.js";
import type { Key } from "../../core/model/key.js";
import { type FoundKey, foundKey } from "../../core/model/records.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import type { Job } from "../../run/job.js";
import { parseSize } from "../../run/options/parse.js";
import type { ModelOptions, VisitOptions } from "../../run/options/types.js";
import { sourceList } from "../../run/options/values.js";
import { iterateJob } from "../../run/run-job.js";
import { stepsOfAll } from "../../run/walk.js";
import { type KeyMemory, Weigher } from "../../server/memory/memory-model.js";

/** The options of `listRdb`. */
export interface ListOptions extends VisitOptions, ModelOptions {
  /** Reads the values too, for `memory` and `elements`. */
  long?: boolean;
  /** Lists only the keys that take at least this much memory: bytes, or text such as `"1MB"`. */
  minMemory?: number | string;
}

/** A row of `rdbkit keys --json`. */
export interface ListedKey extends FoundKey {
  /** The key's memory in bytes. It is given only with `long` or `minMemory`. */
  memory?: number;
  /** The number of its elements. It is given with `memory`. */
  elements?: number;
}

type OnListed = (key: Key, file: string | undefined, measured?: KeyMemory) => void;

export function listedKey(key: Key, file: string | undefined, measured?: KeyMemory): ListedKey {
  const row = foundKey(key, file);
  return measured ? { ...row, memory: measured.memory, elements: measured.elements } : row;
}

/** Yields after each stretch of the sources. */
export function listKeys(job: Job<ListOptions>, sources: Source[], onKey: OnListed): AsyncGenerator<void> {
  const { long, minMemory } = job.options;
  const least = parseSize(minMemory ?? 0);
  return stepsOfAll(job, sources, (file) =>
    long || minMemory !== undefined
      ? new Weigher(job.options, (key, measured) => measured.memory >= least && onKey(key, file, measured))
      : new HeadsOnly((key) => onKey(key, file)),
  );
}

/** A row for each key of a dump, or of a list of dumps. */
export function listRdb(sources: Source | readonly Source[], options: ListOptions = {}): AsyncGenerator<ListedKey> {
  const inputs = sourceList(sources);
  return iterateJob({ job: "keys", as: "listRdb", sources: inputs, options }, (job) => {
    const rows: ListedKey[] = [];
    const steps = listKeys(job, inputs, (key, file, measured) => rows.push(listedKey(key, file, measured)));
    return { steps, take: () => rows.splice(0) };
  });
}
