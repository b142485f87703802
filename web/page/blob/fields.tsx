/** Each entry's bytes beside its fields, a page of entries at a time. */
import { type DOMAttributes, Fragment, type JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { grouped } from "../../../src/core/faults/numbers.js";
import { soundEntries } from "../../../src/formats/blob/document.js";
import type { StoredBlob } from "../../../src/jobs/ziplist/blob-value.js";
import type { FieldRow } from "../../../src/jobs/ziplist/inspect.js";
import type { Edit } from "../../browse/edit-blob.js";
import { Arrows } from "./arrows.js";
import { Bytes, type Cursor } from "./bytes.js";
import { EntryEditor } from "./entry-editor.js";
import { endOf, type Line, linesOf } from "./lines.js";

interface Props {
  blob: StoredBlob;
  rows: FieldRow[];
  changed: Set<number>;
  onByte(offset: number, byte: number): void;
  /** Undefined for a blob whose structure is broken, and, whose entries are not certain. */
  onEdit: ((edit: Edit) => void) | undefined;
}

const PAGE = 40;

export function Fields({ blob: { kind, bytes }, rows, changed, onByte, onEdit }: Props): JSX.Element {
  const lines = useMemo(() => linesOf(rows), [rows]);
  const entries = useMemo(() => lines.filter(({ entry }) => entry), [lines]);
  const faulty = entries.findIndex(({ fields }) => fields.some(({ faults }) => faults.length > 0));
  const [wantedPage, setPage] = useState(Math.floor(Math.max(0, faulty) / PAGE));
  const pages = Math.max(1, Math.ceil(entries.length / PAGE));
  const page = Math.min(wantedPage, pages - 1);
  const onPage = entries.slice(page * PAGE, (page + 1) * PAGE);
  const shown = [...lines.filter(({ entry }) => !entry), ...onPage].sort((a, b) => a.start - b.start);

  const [pointedAt, setPointedAt] = useState<number>();
  const pointed = shown
    .flatMap(({ fields }) => fields)
    .find(({ start, end }) => pointedAt !== undefined && start <= pointedAt && pointedAt < end);
  const [place, setPlace] = useState({ offset: 0, focused: false });
  const own = shown.find((line) => line.start <= place.offset && place.offset < endOf(line));
  const cursor: Cursor = {
    ...place,
    offset: own ? place.offset : 0,
    moveTo: (offset, focused) => setPlace({ offset, focused }),
    leaveLine(step, toLast) {
      const line = lines[lines.indexOf(own ?? lines[0]) + step];
      if (!line) return;
      if (line.entry) setPage(Math.floor(entries.indexOf(line) / PAGE));
      setPlace({ offset: toLast ? endOf(line) - 1 : line.start, focused: true });
    },
    onByte,
  };
  useEffect(() => setPointedAt(place.focused ? place.offset : undefined), [place]);
  const point = (field: FieldRow): Pick<DOMAttributes<HTMLElement>, "onPointerEnter" | "onPointerLeave"> => ({
    onPointerEnter: () => setPointedAt(field.start),
    onPointerLeave: ({ pointerType }) =>
      pointerType === "mouse" && setPointedAt(place.focused ? place.offset : undefined),
  });
  const classOf = (field: FieldRow): string =>
    `${field.field} role-${field.role} ${field === pointed ? "lit" : ""} ${field.faults.length > 0 ? "faulty" : ""}`;

  const [editing, setEditing] = useState<{ kind: "insert" | "replace"; index: number }>();
  useEffect(() => setEditing(undefined), [bytes]);
  const grid = useRef<HTMLDivElement>(null);
  /** The button that had the focus may be gone. */
  const finish = (index: number, edit?: Edit): void => {
    if (edit) onEdit?.(edit);
    setEditing(undefined);
    setPage(Math.floor(index / PAGE));
    requestAnimationFrame(() =>
      (
        grid.current?.querySelector<HTMLElement>(`[data-index="${index}"] button`) ??
        grid.current?.querySelector<HTMLElement>(".actions button")
      )?.focus(),
    );
  };

  const actions = ({ entry, fields }: Line, index: number): JSX.Element | false => {
    const button = (text: string, label: string, act: () => void): JSX.Element => (
      <button type="button" class="link" aria-label={label} onClick={act}>
        {text}
      </button>
    );
    const insert = (): void => setEditing({ kind: "insert", index });
    return (
      (entry !== undefined || fields[0].role === "end") && (
        <div class="actions" data-index={index}>
          {entry && button("Edit", `Edit ${entry}`, () => setEditing({ kind: "replace", index }))}
          {entry ? button("Insert", `Insert before ${entry}`, insert) : button("Append", "Append", insert)}
          {entry && button("Delete", `Delete ${entry}`, () => finish(index, { kind: "delete", index }))}
        </div>
      )
    );
  };

  const lineView = (line: Line): JSX.Element => {
    const index = line.entry ? page * PAGE + onPage.indexOf(line) : line.fields[0].role === "end" ? entries.length : -1;
    const editor = onEdit && editing?.index === index && (
      <EntryEditor
        key={editing.kind}
        label={editing.kind === "insert" ? `New entry #${index}` : `Entry #${index}`}
        value={editing.kind === "insert" ? "" : soundEntries(kind, bytes).text(index)}
        onDone={(value) => finish(index, value === undefined ? undefined : { ...editing, value })}
      />
    );
    return (
      <Fragment key={line.entry ? `entry ${entries.indexOf(line)}` : line.fields[0].field}>
        {editing?.kind === "insert" && editor}
        <div
          class={`line ${line.entry ? "entry" : ""} ${pointed?.refersTo === line.start ? "target" : ""}`}
          data-start={line.start}
        >
          <div class="place">
            <b>{line.entry}</b> <small>{line.start}</small>
          </div>
          <div class="bytes">
            {line.fields.map((field) => (
              <span key={field.field} class={classOf(field)} {...point(field)}>
                <Bytes bytes={bytes} field={field} changed={changed} cursor={cursor} />
              </span>
            ))}
          </div>
          <div class="meanings">
            {line.fields.map((field) => (
              <div class={classOf(field)} {...point(field)}>
                <b>{field.field}</b>
                <span>{field.meaning}</span>
                {field.faults.map((fault) => (
                  <p>{fault}</p>
                ))}
              </div>
            ))}
          </div>
          {onEdit && actions(line, index)}
        </div>
        {editing?.kind === "replace" && editor}
      </Fragment>
    );
  };

  const turn = (text: string, to: number): JSX.Element => (
    <button type="button" class="plain" aria-disabled={to === page} onClick={() => setPage(to)}>
      {text}
    </button>
  );
  return (
    <>
      {pages > 1 && (
        <div class="pager">
          <small>
            Entries {grouped(page * PAGE)} to {grouped(page * PAGE + onPage.length - 1)} of {grouped(entries.length)}
          </small>
          {faulty >= 0 && turn("Fault", Math.floor(faulty / PAGE))}
          {turn("First", 0)}
          {turn("Previous", Math.max(0, page - 1))}
          {turn("Next", Math.min(pages - 1, page + 1))}
          {turn("Last", pages - 1)}
        </div>
      )}
      <div class="lines" ref={grid}>
        <Arrows shown={shown} all={lines} pointed={pointed} />
        {shown.map(lineView)}
      </div>
    </>
  );
}
