/** One key: its value, and the ways to edit it or to see its bytes. */
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { byteSize, count, grouped, timeText } from "../../../src/core/faults/numbers.js";
import { isStoredInBlobs } from "../../../src/jobs/ziplist/blob-value.js";
import { nameWord, shellWord } from "../../../src/run/shell.js";
import { EDITED_TYPES, MAX_EDITED_BYTES, MAX_EDITED_ROWS } from "../../browse/edit-key.js";
import type { KeyRow } from "../../browse/key-pages.js";
import { MAX_RECORD } from "../../browse/key-record.js";
import type { ShownTable, ShownText } from "../../browse/shown-value.js";
import { useJob, Working } from "../parts/job.js";
import { Command, limitText, Marked, Problem } from "../parts/text.js";
import { mayDiscard } from "../parts/unsaved.js";
import type { Reader } from "../worker/reader.js";
import { type Changes, placeOf } from "./changes.js";
import { KeyEditor } from "./key-editor.js";

export interface Editing {
  changes: Changes;
  /** Why this dump cannot be edited here, if it cannot. */
  obstacle: string | undefined;
  onBytes(row: KeyRow): void;
}

interface Props {
  reader: Reader;
  fileName: string;
  /** The key as the file has it. */
  row: KeyRow | undefined;
  onCancel(): void;
  /** Without it, the key is only shown. */
  editing?: Editing;
}

const HEADINGS: Record<string, string[] | undefined> = { hash: ["Field", "Value"], zset: ["Member", "Score"] };

/** The commands that edit one key of a dump of any size. */
function editCommand(fileName: string, { db, key }: KeyRow): string {
  const file = shellWord(fileName.startsWith("-") ? `./${fileName}` : fileName);
  const select = `printf '%s\\n' ${nameWord(key)} | rdbkit export ${file} --db ${db} --keys-from - --keys-only -o key.jsonl`;
  return `${select}\n# edit key.jsonl\nrdbkit build key.jsonl --base ${file} -o edited.rdb`;
}

function Table({ row, table }: { row: KeyRow; table: ShownTable }): JSX.Element {
  return (
    <>
      <p>
        <code class="bold">{row.shown}</code>{" "}
        <span class="dim">
          ({row.type}, db {row.db}
          {row.expireAt !== undefined && `, expires ${timeText(row.expireAt)}`})
        </span>
      </p>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls */}
      <div class="scroll" tabIndex={0}>
        <table class="elements" aria-label="Elements">
          <thead>
            <tr>
              {HEADINGS[row.type]?.map((heading) => (
                <th class="text">{heading}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {table.rows.map(({ name, value, note }) => (
              <tr>
                <td class="text name">{name}</td>
                <td class="text name">
                  {note && <span class="note">{note}</span>}
                  {value}
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </>
  );
}

export function Value({ reader, fileName, row: origin, onCancel, editing }: Props): JSX.Element {
  const change = origin && editing?.changes.of(origin);
  const row = change ? change.result : origin;
  const place = useMemo(() => origin && row && placeOf(origin, change), [row]);
  const value = useJob(
    place,
    (input, options): Promise<ShownText | ShownTable> =>
      reader.call(HEADINGS[row?.type ?? ""] ? "table" : "value", input, options),
  );
  const [edited, setEdited] = useState<typeof place>();
  const isEditing = edited !== undefined && edited === place;
  const tooLarge = origin !== undefined && origin.end - origin.offset > MAX_RECORD;
  const obstacle = editing?.obstacle ?? (tooLarge && `This page edits keys of up to ${limitText(MAX_RECORD)}.`);
  const draft = useJob(isEditing && !obstacle ? place : undefined, (input, options) =>
    reader.call("draft", input, options),
  );
  // On a phone it lies below the list.
  const section = useRef<HTMLElement>(null);
  useEffect(() => {
    if (value.result) section.current?.scrollIntoView({ block: "nearest" });
  }, [value.result]);
  const close = (): void => {
    setEdited(undefined);
    section.current?.focus({ preventScroll: true });
  };

  const shown = draft.result ? undefined : value.result;
  const failure = value.failure ?? draft.failure;
  const button = (text: string, onClick: () => void): JSX.Element => (
    <button type="button" class="plain" onClick={onClick}>
      {text}
    </button>
  );
  const byCommand = (why: string): JSX.Element => (
    <p class="soft">
      {why} To edit this one, run: <Command text={origin ? editCommand(fileName, origin) : ""} />
    </p>
  );
  return (
    <section ref={section} aria-label="Value" class="value" tabIndex={-1}>
      {!origin && <p class="soft">Choose a key to see its value.</p>}
      {origin && !row && (
        <p class="soft">
          <code>{origin.shown}</code> is deleted. Undo that in the list of changes to get it back.
        </p>
      )}
      {origin && row && (
        <div class="file">
          <p>
            {row.encoding} · {row.type !== "string" && `${count(row.elements ?? 0, "element")} · `}
            {byteSize(row.memory ?? 0)} of memory
          </p>
          {editing && !draft.result && (
            <div class="buttons">
              {button("Edit", () => setEdited(place))}
              {!editing.obstacle && button("Delete", () => editing.changes.delete(origin))}
              {isStoredInBlobs(row.encoding) &&
                button("See its bytes", () => mayDiscard("blob") && editing.onBytes(origin))}
            </div>
          )}
        </div>
      )}
      <Working label="Reading" job={value.running ? value : draft} onCancel={onCancel} />
      {failure && <Problem failure={failure} />}
      {isEditing && obstacle && byCommand(obstacle)}
      {origin && row && editing && draft.result && (
        <KeyEditor
          draft={draft.result}
          isString={row.type === "string"}
          onSave={(edit) => editing.changes.edit(origin, edit)}
          onClose={close}
        >
          {byCommand(
            EDITED_TYPES.includes(row.type)
              ? `This page edits values of up to ${limitText(MAX_EDITED_BYTES)} and ${grouped(MAX_EDITED_ROWS)} elements.`
              : `This page does not edit the value of this type (${row.type}).`,
          )}
        </KeyEditor>
      )}
      {row && shown && "rows" in shown && <Table row={row} table={shown} />}
      {shown && "text" in shown && (
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls
        <pre tabIndex={0}>
          <Marked text={shown.text} />
        </pre>
      )}
      {origin && shown && !shown.whole && (
        <p>
          This is its start. For all of it{change && ", as the file has it"}:{" "}
          <Command text={`rdbkit get --db ${origin.db} -- ${shellWord(fileName)} ${nameWord(origin.key)}`} />
        </p>
      )}
    </section>
  );
}
