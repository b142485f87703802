/** The changes to a dump: a list of steps, of which each key's last one counts. */
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { printable } from "../../../src/core/faults/fault.js";
import { count } from "../../../src/core/faults/numbers.js";
import type { Change } from "../../browse/downloads.js";
import type { KeyEdit, Refusal } from "../../browse/edit-key.js";
import { download } from "../parts/files.js";
import { useJob, Working } from "../parts/job.js";
import { Problem } from "../parts/text.js";
import { mayDiscard, useUnsaved } from "../parts/unsaved.js";
import type { Reader } from "../worker/reader.js";

type Origin = Change["origin"];

interface Step extends Change {
  what: string;
}

export interface Changes {
  steps: Step[];
  /** One change for each key that has any. */
  all: Change[];
  of(origin: Origin): Change | undefined;
  /** Gives the reason, if the edit is refused. Nothing has changed then. */
  edit(origin: Origin, edit: Omit<KeyEdit, "place">): Promise<Refusal | undefined>;
  delete(origin: Origin): void;
  /** Gives the reason, if the step cannot be undone yet. */
  undo(step: Step): string | undefined;
}

const lastOfEach = (steps: Step[]): Step[] => [...new Map(steps.map((step) => [step.origin.offset, step])).values()];

/** Where to read a key as it is now. */
export const placeOf = (origin: Origin, change: Change | undefined): KeyEdit["place"] => {
  const { offset, end, db } = origin;
  return { offset, end, db, record: change?.result?.record };
};

function describe({ name, expiry, rows, value }: Omit<KeyEdit, "place">, { result }: Change): string {
  const hasPassed = Number(result?.expireAt) <= Date.now();
  const parts = [
    name !== undefined && `renamed to ${result?.shown}`,
    rows && "value changed",
    value && "bytes changed",
    expiry !== undefined && (result?.expireAt === undefined ? "expiry removed" : "expiry changed"),
    expiry !== undefined && hasPassed && "which has passed, so a server will drop the key",
  ];
  return parts.filter(Boolean).join(", ");
}

export function useChanges(reader: Reader): Changes {
  const [steps, setSteps] = useState<Step[]>([]);
  // The view of a blob keeps these functions for as long as it is open, so they must not close over the steps.
  const now = useRef(steps);
  const set = (next: Step[]): void => {
    now.current = next;
    setSteps(next);
  };
  const of = ({ offset }: Origin): Step | undefined => now.current.findLast(({ origin }) => origin.offset === offset);
  const neighbours = ({ db, offset }: Origin): Step[] =>
    lastOfEach(now.current).filter(({ origin }) => origin.db === db && origin.offset !== offset);
  return {
    steps,
    all: useMemo(() => lastOfEach(steps), [steps]),
    of,
    async edit(origin, edit) {
      const others = neighbours(origin);
      const names = {
        taken: others.flatMap(({ result }) => result?.key ?? []),
        freed: others.map((each) => each.origin.key),
      };
      const options = { signal: new AbortController().signal, onProgress() {} };
      const answer = await reader
        .call("edit", { ...edit, ...names, place: placeOf(origin, of(origin)) }, options)
        .catch(({ message }) => ({ refusal: { at: undefined, message } }));
      if ("refusal" in answer) return answer.refusal;
      const change = { origin, result: answer.row };
      set([...now.current, { ...change, what: describe(edit, change) }]);
      return undefined;
    },
    delete: (origin) => set([...now.current, { origin, result: undefined, what: "deleted" }]),
    undo(step) {
      const { origin } = step;
      const rest = now.current.filter((each) => each !== step);
      const name = rest.findLast((each) => each.origin.offset === origin.offset)?.result?.key ?? origin.key;
      const rival = neighbours(origin).find(({ result }) => result?.key === name);
      if (rival) return `the key ${rival.origin.shown} now has this key's name. Undo that first`;
      set(rest);
      return undefined;
    },
  };
}

interface Props {
  reader: Reader;
  changes: Changes;
  fileName: string;
  onOpen(file: File): void;
}

export function ChangeList({ reader, changes, fileName, onOpen }: Props): JSX.Element | null {
  const { steps, all } = changes;
  const [asked, setAsked] = useState<{ changes: Change[]; name: string }>();
  const isCurrent = asked?.changes === all;
  const job = useJob(isCurrent ? asked : undefined, (input, options) => reader.call("edited", input, options));
  useEffect(() => {
    if (job.result) download(job.result);
  }, [job.result]);
  useUnsaved("changes", steps.length > 0 && !job.result);
  const [obstacle, setObstacle] = useState<string>();
  useEffect(() => setObstacle(undefined), [steps]);
  if (steps.length === 0) return null;

  const name = `${fileName.replace(/(\.edited)?(\.rdb)?(\.gz)?$/i, "")}.edited.rdb`;
  const saved = job.result;
  const start = (): void => {
    const question = "Download the dump without that?";
    if (mayDiscard("editor", question) && mayDiscard("blob", question)) setAsked({ changes: all, name });
  };
  return (
    <section class="changes" aria-label="Changes">
      <div class="buttons">
        <h2>{count(steps.length, "change")}</h2>
        <small role="status">
          {saved ? `Downloaded as ${printable(name)}.` : "Not downloaded yet. Your file is not changed."}
        </small>
        {saved && (
          <button type="button" class="plain" onClick={() => onOpen(saved)}>
            Open the download
          </button>
        )}
        <button type="button" class="primary" onClick={start}>
          Download the dump
        </button>
      </div>
      <ol reversed>
        {steps.toReversed().map((step) => (
          <li>
            <code>{step.origin.shown}</code>
            {step.origin.db > 0 && ` (db ${step.origin.db})`}: {step.what}{" "}
            {all.includes(step) && (
              <button
                type="button"
                class="link"
                aria-label={`Undo: ${step.origin.shown}, ${step.what}`}
                onClick={() => setObstacle(changes.undo(step))}
              >
                Undo
              </button>
            )}
          </li>
        ))}
      </ol>
      {obstacle && <Problem failure={{ message: obstacle }} />}
      <Working label="Writing" job={job} onCancel={() => setAsked(undefined)} />
      {job.failure && <Problem failure={job.failure} />}
    </section>
  );
}
