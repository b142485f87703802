/** A worker's part of a search. It writes nothing: the main thread gets what it has found, task by task. */
import type { Fault } from "../../core/faults/fault.js";
import type { Part, Turn } from "../../run/pool.js";
import { Filter } from "../../run/relays/filter.js";
import { type Filters, Matches } from "../../run/relays/matches.js";
import { selected } from "../../run/relays/selection.js";
import { type DumpNote, TaskReader } from "../../run/threads/dump-tasks.js";
import { type Query, Searcher, type SearchMatch, type Unopened } from "./searcher.js";

export interface SearchSetup {
  query: Query;
  file: string | undefined;
  size: number | undefined;
  filters: Filters;
}

export interface SearchCounts {
  /** The matches and the reader's warnings, in the dump's order. */
  events: (SearchMatch | Fault)[];
  unopened: Unopened;
  /** What this worker's filter has matched so far. */
  found: Set<string>;
}

export function searchPart({ query, file, size, filters }: SearchSetup, turn: Turn): Part<DumpNote, SearchCounts> {
  const events: SearchCounts["events"] = [];
  const onEvent = (event: SearchMatch | Fault): void => void events.push(event);
  const searcher = new Searcher(query, file, { reasons: new Map() }, onEvent);
  const matches = new Matches();
  const visitor = selected(searcher, { filters, rewrites: {}, matches });
  const tasks = new TaskReader(
    visitor,
    size,
    { ...turn, onWarning: onEvent },
    (header) => visitor instanceof Filter && visitor.setClock(header),
  );
  return {
    run: (bytes, note) => tasks.read(bytes, note),
    counts() {
      const { unopened } = searcher;
      searcher.unopened = { reasons: new Map() };
      return { events: events.splice(0), unopened, found: matches.found };
    },
  };
}
