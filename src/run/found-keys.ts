/** What the jobs that find keys share. */
import type { Encoding, Key } from "../core/model/key.js";
import type { RecordInteger } from "../core/model/records.js";
import type { KeyType } from "../core/model/types.js";
import type { Visitor } from "../core/model/visitor.js";
import { runJob } from "./run-job.js";
import { type Paced, type Source, sourceName } from "./sources/input.js";
import { eachSource, type VisitOptions, visit } from "./walk.js";

export interface FoundKey {
  /** Only if there are several sources. */
  file?: string;
  db: number;
  key: string;
  type: KeyType;
  encoding: Encoding;
  expireAt?: RecordInteger;
}

export function foundKey({ db, text: key, type, encoding = "raw", expireAt }: Key, file?: string): FoundKey {
  return {
    ...(file === undefined ? {} : { file }),
    ...{ db, key, type, encoding },
    ...(expireAt === undefined ? {} : { expireAt: typeof expireAt === "bigint" ? String(expireAt) : expireAt }),
  };
}

/** Shows each source to a visitor of its own. `file` is as in `FoundKey`. */
export function visitAll(
  job: string,
  sources: Source[],
  given: VisitOptions,
  visitorFor: (file: string | undefined) => Visitor,
): Promise<void> {
  return runJob(job, given, (options) =>
    eachSource(sources, (source) =>
      visit(source, visitorFor(sources.length > 1 ? sourceName(source) : undefined), options),
    ),
  );
}

/** The rows that `job` emits. It reads on only once those of the last chunk have been taken. */
export async function* rowsOf<Row, O extends Paced>(
  options: O,
  job: (options: O, emit: (row: Row) => void) => Promise<unknown>,
): AsyncGenerator<Row> {
  const rows: Row[] = [];
  let ended = false;
  let wake = (): void => {};
  let paused: { resolve(): void; reject(reason: Error): void } | undefined;
  const drained = async (): Promise<void> => {
    if (rows.length === 0) return;
    await new Promise<void>((resolve, reject) => {
      paused = { resolve, reject };
      wake();
    });
  };
  const running = job({ ...options, drained }, (row) => rows.push(row));
  const settled = running
    .catch(() => {})
    .then(() => {
      ended = true;
      wake();
    });
  try {
    while (!ended || rows.length > 0) {
      if (!ended && !paused) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
      for (const row of rows.splice(0)) {
        options.signal?.throwIfAborted();
        yield row;
      }
      paused?.resolve();
      paused = undefined;
    }
    await running;
  } finally {
    // The failure unwinds the job, which closes its source.
    paused?.reject(new Error("no more rows are wanted"));
    await settled;
  }
}
