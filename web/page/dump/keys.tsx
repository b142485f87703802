import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { printable } from "../../../src/core/faults/fault.js";
import { count, grouped } from "../../../src/core/faults/numbers.js";
import type { Listing } from "../../browse/downloads.js";
import type { Bookmark, KeyQuery, KeyRow } from "../../browse/key-pages.js";
import { download } from "../parts/files.js";
import { useJob, Working } from "../parts/job.js";
import { Problem } from "../parts/text.js";
import { mayDiscard } from "../parts/unsaved.js";
import type { Reader } from "../worker/reader.js";
import { KeyTable } from "./key-table.js";
import { type Editing, Value } from "./value.js";

/** Which keys are listed. `name` is what the report calls the patterns. */
export interface Scope extends Pick<KeyQuery, "patterns" | "search" | "exactly"> {
  name?: string;
}

interface Props {
  reader: Reader;
  fileName: string;
  scope: Scope;
  onScope(scope: Scope): void;
  editing: Editing;
}

interface Paging {
  scope: Scope;
  /** Where each page after the first begins, up to the one that is shown. */
  trail: { from: Bookmark; before: number }[];
  cancelled?: boolean;
}

export function Keys({ reader, fileName, scope, onScope, editing }: Props): JSX.Element {
  const [paging, setPaging] = useState<Paging>({ scope, trail: [] });
  const { trail, cancelled }: Paging = paging.scope === scope ? paging : { scope, trail: [] };
  const { from, before = 0 } = trail.at(-1) ?? {};
  const query = useMemo(() => ({ ...scope, from }), [scope, from]);
  const list = useJob(cancelled ? undefined : query, (input, options) => reader.call("keys", input, options));
  // The last page stays until the next is there, so that nothing jumps and no button loses the focus.
  const last = useRef({ page: list.result, before });
  if (!list.running) last.current = { page: list.result, before };
  const { rows, next } = last.current.page ?? {};
  const first = last.current.before;
  const [chosen, setChosen] = useState<KeyRow>();
  const choose = (row: KeyRow | undefined): void => {
    if (row?.offset !== chosen?.offset && mayDiscard("editor")) setChosen(row);
  };
  useEffect(() => {
    if (!scope.exactly) choose(undefined);
  }, [scope.patterns]);
  useEffect(() => {
    if (scope.exactly && list.result) choose(list.result.rows[0]);
  }, [list.result]);
  // Counting reads the whole dump, so it waits for the first page, and is left out if that page has all the keys.
  const needsCount = trail.length > 0 || list.result?.next !== undefined;
  const counted = useJob(needsCount ? scope : undefined, (input, options) => reader.call("count", input, options));
  const total = rows && !next ? first + rows.length : counted.result;
  const [listing, setListing] = useState<Listing>();
  const listed = useJob(listing, (input, options) => reader.call("listed", input, options));
  useEffect(() => {
    if (listed.result) download(listed.result);
  }, [listed.result]);

  const within = scope.exactly ? "One key" : scope.patterns && `Keys of ${printable(scope.name || '""')}`;
  const turn = (to: Paging["trail"]): void => setPaging({ scope, trail: to });
  const heading = useRef<HTMLHeadingElement>(null);
  const showAll = (): void => {
    onScope({ search: scope.search });
    if (scope.exactly) choose(undefined);
    heading.current?.focus();
  };
  const none = scope.search || within ? "No key has such a name." : "It has no keys.";
  return (
    <div class="browser">
      <section aria-busy={list.running}>
        <h1 ref={heading} class="small" tabIndex={-1}>
          {within ?? "All keys"}
          {within && (
            <button type="button" class="link hint" onClick={showAll}>
              Show all keys
            </button>
          )}
        </h1>
        <input
          type="search"
          aria-label="Search the names"
          placeholder="Part of a name, or a glob such as user:*"
          spellcheck={false}
          autocapitalize="off"
          value={scope.search ?? ""}
          onInput={({ currentTarget }) => onScope({ ...scope, exactly: undefined, search: currentTarget.value })}
          onKeyDown={({ key }) => key === "Enter" && cancelled && turn(trail)}
        />
        <Working label="Searching" job={list} onCancel={() => setPaging({ scope, trail, cancelled: true })} />
        {list.failure && <Problem failure={list.failure} />}
        {cancelled && <p class="soft">The search was cancelled. Enter in the box starts it again.</p>}
        {rows && rows.length > 0 && (
          <KeyTable rows={rows} chosen={chosen} changes={editing.changes} onChoose={choose} />
        )}
        <div class="pager">
          <small role="status">
            {rows &&
              (rows.length === 0
                ? none
                : `${grouped(first + 1)} to ${grouped(first + rows.length)}${total === undefined ? "" : ` of ${grouped(total)}`}, in the file's order`)}
          </small>
          {(first > 0 || next) && (
            <>
              <button
                type="button"
                class="plain"
                aria-disabled={trail.length === 0}
                onClick={() => turn(trail.slice(0, -1))}
              >
                Previous
              </button>
              <button
                type="button"
                class="plain"
                aria-disabled={!next}
                onClick={() =>
                  next && rows && !list.running && turn([...trail, { from: next, before: before + rows.length }])
                }
              >
                Next
              </button>
            </>
          )}
        </div>
        {rows && rows.length > 0 && (
          <div class="buttons">
            <small>Download {total === undefined ? "all these keys" : count(total, "key")} as</small>
            {(["json", "csv"] as const).map((format) => (
              <button
                type="button"
                class="link"
                onClick={() => setListing({ query: scope, changes: editing.changes.all, format })}
              >
                {format.toUpperCase()}
              </button>
            ))}
          </div>
        )}
        <Working label="Writing" job={listed} onCancel={() => setListing(undefined)} />
        {listed.failure && <Problem failure={listed.failure} />}
      </section>
      <Value reader={reader} fileName={fileName} row={chosen} onCancel={() => setChosen(undefined)} editing={editing} />
    </div>
  );
}
