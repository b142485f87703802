/** Reads the dump once more, with the load's filters and rewrites. */

import { DataSource } from "../../core/io/source.js";
import { KeySieve } from "../../core/model/relay.js";
import type { Visitor } from "../../core/model/visitor.js";
import { Losses } from "../../formats/rdb/losses.js";
import { openWalk } from "../../run/walk.js";
import type { Window } from "../../server/client/pace.js";
import type { Router } from "../../server/client/router.js";
import { admits, type Capabilities, hasExpired } from "./capabilities.js";
import type { Outcomes } from "./report.js";
import type { LoadInput } from "./sources.js";

/** The state of a load before its first write. */
export interface Preparation extends LoadInput {
  router: Router;
  server: Capabilities;
}

/** The state of a load from its first write on. */
export interface Loading extends Preparation {
  outcomes: Outcomes;
}

/** Reads the dump into `visitor`, and yields after each stretch of it. */
export async function* passing({ job, data, selection }: LoadInput, visitor: Visitor): AsyncGenerator<void> {
  yield* (await openWalk(job.quiet, new DataSource(data), visitor, { selection, recordsOnly: true })).steps();
}

type Chooses = (offset: number) => boolean;

/** With `chooses`, the visitor gets only the keys that are to be loaded and whose offsets `chooses` accepts. */
function chosen(visitor: Visitor, server: Capabilities, chooses?: Chooses): Visitor {
  if (!chooses) return visitor;
  const losses = new Losses({ allowLoss: true });
  return new KeySieve(visitor, (key) => chooses(key.offset) && !hasExpired(key, server) && admits(key, server, losses));
}

export async function pass(preparation: Preparation, visitor: Visitor, chooses?: Chooses): Promise<void> {
  for await (const _ of passing(preparation, chosen(visitor, preparation.server, chooses)));
}

interface Work<T> {
  producer: Visitor & { ready: T[] };
  chooses?: Chooses;
  window: Window;
  /** The bytes that an item holds while its task runs. Infinity if no other task may run at the same time. */
  weigh?: (item: T) => number;
  task: (item: T) => Promise<void>;
  /** Called if the pass ends early, before the tasks under way are waited for. */
  onStop?: () => void;
}

/** Runs a task for each item that the producer makes, many at a time, with the item's database selected. */
export async function forEach<T extends { db: number }>(preparation: Preparation, work: Work<T>): Promise<void> {
  const { producer, chooses, window, weigh, task } = work;
  let db = -1;
  try {
    for await (const _ of passing(preparation, chosen(producer, preparation.server, chooses))) {
      for (const item of producer.ready.splice(0)) {
        const bytes = weigh?.(item) ?? 0;
        if (item.db !== db || bytes === Infinity) await window.drain();
        if (item.db !== db) await preparation.router.select(item.db);
        db = item.db;
        if (!window.hasRoom) await window.room();
        preparation.job.throwIfAborted();
        if (window.failure) throw window.failure;
        window.start(task(item), bytes === Infinity ? 0 : bytes);
        if (bytes === Infinity) await window.drain();
      }
    }
  } catch (error) {
    work.onStop?.();
    throw error;
  } finally {
    await window.drain();
  }
  if (window.failure) throw window.failure;
}
