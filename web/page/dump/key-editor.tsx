/** The form for one key: its name, its expiry, and its elements a page at a time. */
import { Fragment, type JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Draft, KeyEdit, Refusal } from "../../browse/edit-key.js";
import { usePages } from "../parts/pager.js";
import { editableText, Problem } from "../parts/text.js";
import { useUnsaved } from "../parts/unsaved.js";

interface Props {
  draft: Draft;
  isString: boolean;
  /** Shown in place of the elements, if they cannot be edited here. */
  children: JSX.Element;
  onSave(edit: Omit<KeyEdit, "place">): Promise<Refusal | undefined>;
  onClose(): void;
}

const PAGE = 50;
const VERBATIM = { spellcheck: false, autocomplete: "off", autocapitalize: "off" } as const;

const title = (word: string): string => word[0].toUpperCase() + word.slice(1);

export function KeyEditor({ draft, isString, children, onSave, onClose }: Props): JSX.Element {
  const { columns } = draft;
  const first = useMemo(
    () => ({
      name: editableText(draft.name),
      expiry: draft.expiry,
      rows: draft.rows?.map((cells) => cells.map((cell) => editableText(cell, true))),
    }),
    [draft],
  );
  const [{ name, expiry, rows }, setFields] = useState(first);
  const [refusal, setRefusal] = useState<Refusal>();
  const [saving, setSaving] = useState(false);
  const change = (fields: Partial<typeof first>): void => {
    setFields((before) => ({ ...before, ...fields }));
    setRefusal(undefined);
  };
  const sameRows = useMemo(() => JSON.stringify(rows) === JSON.stringify(first.rows), [rows]);
  const edit = {
    name: name === first.name ? undefined : name,
    expiry: expiry === first.expiry ? undefined : expiry,
    rows: sameRows ? undefined : rows,
  };
  const isChanged = Object.values(edit).some((each) => each !== undefined);
  useUnsaved("editor", isChanged);
  const pages = usePages(rows ?? [], PAGE);

  const form = useRef<HTMLFormElement>(null);
  const [focus, setFocus] = useState<{ at: Refusal["at"] }>({ at: isString && rows ? 0 : "name" });
  useLayoutEffect(() => form.current?.querySelector<HTMLElement>(`[data-field="${focus.at}"]`)?.focus(), [focus]);
  const goTo = (at: Refusal["at"]): void => {
    if (typeof at === "number") pages.turnTo(at);
    setFocus({ at });
  };
  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (saving) return;
    setSaving(true);
    const refused = isChanged ? await onSave(edit) : undefined;
    setSaving(false);
    if (!refused) return onClose();
    setRefusal(refused);
    goTo(refused.at);
  };
  const problemAt = (at: Refusal["at"]): JSX.Element | undefined =>
    refusal && refusal.at === at ? <Problem failure={refusal} /> : undefined;
  const insert = (all: string[][], index: number): void => {
    change({
      rows: all.toSpliced(
        index,
        0,
        columns.map(() => ""),
      ),
    });
    goTo(index);
  };

  const cell = (all: string[][], row: number, column: number): JSX.Element => (
    <textarea
      {...VERBATIM}
      rows={isString ? 8 : 1}
      aria-label={isString ? "New value" : `${title(columns[column])} ${row + 1}`}
      aria-invalid={refusal?.at === row}
      data-field={column === 0 ? row : undefined}
      value={all[row][column]}
      onInput={({ currentTarget }) => change({ rows: all.with(row, all[row].with(column, currentTarget.value)) })}
    />
  );
  const isList = columns.join() === "value";
  const table = (all: string[][]): JSX.Element => (
    <>
      <div class="cells" style={{ "--columns": columns.length }}>
        {columns.map((column) => (
          <b>{title(column)}</b>
        ))}
        <span />
        {pages.shown.map((cells, i) => {
          const row = pages.first + i;
          return (
            <Fragment key={row}>
              {cells.map((_, column) => cell(all, row, column))}
              <div class="actions">
                {isList && (
                  <button
                    type="button"
                    class="link"
                    aria-label={`Insert before ${row + 1}`}
                    onClick={() => insert(all, row)}
                  >
                    Insert
                  </button>
                )}
                <button
                  type="button"
                  class="link"
                  aria-label={`Remove ${row + 1}`}
                  onClick={() => change({ rows: all.toSpliced(row, 1) })}
                >
                  Remove
                </button>
              </div>
              {problemAt(row)}
            </Fragment>
          );
        })}
      </div>
      {pages.pager}
      <div class="buttons">
        <button type="button" class="plain" onClick={() => insert(all, all.length)}>
          Add {isList ? "an item" : `a ${columns[0]}`}
        </button>
      </div>
    </>
  );
  const field = (at: "name" | "expiry", label: string, value: string, placeholder = ""): JSX.Element => (
    <>
      <label>
        {label}
        <input
          {...VERBATIM}
          data-field={at}
          aria-invalid={refusal?.at === at}
          placeholder={placeholder}
          value={value}
          onInput={({ currentTarget }) => change({ [at]: currentTarget.value })}
        />
      </label>
      {problemAt(at)}
    </>
  );
  return (
    <form ref={form} class="key-editor" onSubmit={submit}>
      {field("name", "Name", name)}
      {field("expiry", "Expires (UTC)", expiry, "Never; or 2030-01-31 12:00")}
      {!rows ? children : isString ? [cell(rows, 0, 0), problemAt(0)] : table(rows)}
      <small>Bytes that are not text are written as $base64:…</small>
      {problemAt(undefined)}
      <div class="buttons last">
        <button type="submit" class="primary" aria-disabled={saving}>
          Save
        </button>
        <button type="button" class="plain" onClick={onClose}>
          Cancel
        </button>
      </div>
    </form>
  );
}
