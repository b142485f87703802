import type { Key } from "../../core/model/key.js";
import { HeadsOnly } from "../../core/model/visitor.js";
import { type FoundKey, foundKey, rowsOf, visitAll } from "../../run/found-keys.js";
import {
  BOOLEAN,
  checkOptions,
  choice,
  STRING_OR_NUMBER,
  sourceList,
  VISIT_OPTIONS,
} from "../../run/options/arguments.js";
import { parseSize } from "../../run/options/sizes.js";
import type { Source } from "../../run/sources/input.js";
import type { VisitOptions } from "../../run/walk.js";
import type { KeyMemory } from "../../server/memory/memory-model.js";
import { JEMALLOCS, type ServerOptions } from "../../server/memory/server.js";
import { Weigher } from "../../server/memory/weigher.js";

export interface ListOptions extends VisitOptions, ServerOptions {
  /** Reads the values too, for `memory` and `elements`. */
  long?: boolean;
  /** Only keys that take this much: bytes, or text such as `"1MB"`. */
  minMemory?: number | string;
}

export interface ListedKey extends FoundKey {
  /** With `long` or `minMemory`. */
  memory?: number;
  elements?: number;
}

export type OnListed = (key: Key, file: string | undefined, measured?: KeyMemory) => void;

const OPTIONS = {
  ...VISIT_OPTIONS,
  ...{ long: BOOLEAN, minMemory: STRING_OR_NUMBER, server: STRING_OR_NUMBER, jemalloc: choice(JEMALLOCS) },
};

export function listKeys(sources: Source[], options: ListOptions, onKey: OnListed): Promise<void> {
  const { long, minMemory, server, jemalloc } = options;
  const least = parseSize(minMemory ?? 0);
  return visitAll("keys", sources, options, (file) =>
    long || minMemory !== undefined
      ? new Weigher({ server: server?.toString(), jemalloc }, (key, measured) => {
          if (measured.memory >= least) onKey(key, file, measured);
        })
      : new HeadsOnly((key) => onKey(key, file)),
  );
}

export function listedKey(key: Key, file: string | undefined, measured?: KeyMemory): ListedKey {
  const row = foundKey(key, file);
  return measured ? { ...row, memory: measured.memory, elements: measured.elements } : row;
}

/** A row for each key of a dump, or of a list of dumps. */
export async function* listRdb(
  sources: Source | readonly Source[],
  options: ListOptions = {},
): AsyncGenerator<ListedKey> {
  const inputs = sourceList(sources);
  checkOptions("listRdb", options, OPTIONS);
  yield* rowsOf<ListedKey, ListOptions>(options, (paced, emit) =>
    listKeys(inputs, paced, (key, file, measured) => emit(listedKey(key, file, measured))),
  );
}
