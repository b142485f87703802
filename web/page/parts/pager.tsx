import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { grouped } from "../../../src/core/faults/numbers.js";

export interface Paged<T> {
  shown: T[];
  /** The index of the first item that is shown. */
  first: number;
  /** Turns to the page that has this item. */
  turnTo(index: number): void;
  /** False while all items fit on one page. */
  pager: JSX.Element | false;
}

export function usePages<T>(items: T[], size: number): Paged<T> {
  const [wanted, setWanted] = useState(0);
  const last = Math.max(0, Math.ceil(items.length / size) - 1);
  const page = Math.min(wanted, last);
  const first = page * size;
  const shown = items.slice(first, first + size);
  const turn = (text: string, to: number): JSX.Element => (
    <button type="button" class="plain" aria-disabled={to === page} onClick={() => setWanted(to)}>
      {text}
    </button>
  );
  const pager = last > 0 && (
    <div class="pager">
      <small>
        {grouped(first + 1)} to {grouped(first + shown.length)} of {grouped(items.length)}
      </small>
      {turn("Previous", Math.max(0, page - 1))}
      {turn("Next", Math.min(last, page + 1))}
    </div>
  );
  return { shown, first, turnTo: (index) => setWanted(Math.floor(index / size)), pager };
}
