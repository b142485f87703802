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

/** What the passes before the first write have. */
export interface Preparation extends LoadInput {
  router: Router;
  server: Capabilities;
}

/** What the later ones have. */
export interface Loading extends Preparation {
  outcomes: Outcomes;
}

/** A visitor that makes items for `forEach`. */
export type Producer<T> = Visitor & { ready: T[] };

/** Yields after each stretch of the dump. */
export async function* passing({ job, data, selection }: LoadInput, visitor: Visitor): AsyncGenerator<void> {
  yield* (await openWalk(job.quiet, new DataSource(data), visitor, { selection, recordsOnly: true })).steps();
}

export async function pass(preparation: Preparation, visitor: Visitor): Promise<void> {
  for await (const _ of passing(preparation, visitor));
}

/** Passes on the keys that are to be loaded, if `chooses` wants them. */
export class Chosen extends KeySieve {
  constructor(next: Visitor, server: Capabilities, chooses: (offset: number) => boolean) {
    const losses = new Losses({ allowLoss: true });
    super(next, (key) => chooses(key.offset) && !hasExpired(key, server) && admits(key, server, losses));
  }
}

export interface Work<T> {
  producer: Producer<T>;
  chooses?: (offset: number) => boolean;
  window: Window;
  /** The bytes that an item holds while it is under way. Infinity for one that has to go alone. */
  weigh?: (item: T) => number;
  task: (item: T) => Promise<void>;
  /** Called if the pass ends early, before the tasks under way are waited for. */
  onStop?: () => void;
}

/** Runs a task for each item that a pass makes, many at a time, and in the item's database. */
export async function forEach<T extends { db: number }>(run: Preparation, work: Work<T>): Promise<void> {
  const { producer, chooses, window, weigh, task } = work;
  let db = -1;
  try {
    for await (const _ of passing(run, chooses ? new Chosen(producer, run.server, chooses) : producer)) {
      for (const item of producer.ready.splice(0)) {
        const bytes = weigh?.(item) ?? 0;
        if (item.db !== db || bytes === Infinity) await window.drain();
        if (item.db !== db) await run.router.select(item.db);
        db = item.db;
        if (!window.hasRoom) await window.room();
        run.job.throwIfAborted();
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
