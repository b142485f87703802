/** The blob view: what is open, its verdict, and the steps that led there. */
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { describeFault, printable } from "../../../src/core/faults/fault.js";
import { count, exactCount } from "../../../src/core/faults/numbers.js";
import { isSoundBlob } from "../../../src/formats/blob/document.js";
import { type BlobType, typesOfKind } from "../../../src/jobs/ziplist/blob-value.js";
import { inspectBlob } from "../../../src/jobs/ziplist/inspect.js";
import { useJob, Working } from "../parts/job.js";
import { Command, Problem, sentence } from "../parts/text.js";
import { useUnsaved } from "../parts/unsaved.js";
import { Copy } from "./copy.js";
import { examples } from "./examples.js";
import { Fields } from "./fields.js";
import { Mend } from "./mend.js";
import { Paste } from "./paste.js";
import { type Home, type Opening, openSheet, type Sheet, withByte, withEdit, withNode, withType } from "./sheet.js";

const MAX_UNDO = 100;
const TYPES: Record<BlobType, string> = { list: "a list", set: "a set", hash: "a hash", zset: "a sorted set" };

function Choices({ sheet, onChange }: { sheet: Sheet; onChange(next: () => Sheet): void }): JSX.Element | null {
  const { value, node, blob, whole } = sheet;
  if (sheet.isBare) {
    return (
      <label>
        It holds{" "}
        <select
          value={value.key.type}
          onChange={({ currentTarget }) => onChange(() => withType(sheet, currentTarget.value as BlobType))}
        >
          {typesOfKind(blob.kind).map((type) => (
            <option value={type}>{TYPES[type]}</option>
          ))}
        </select>
      </label>
    );
  }
  if (value.nodes.length === 1 && whole) return null;
  return (
    <label>
      Node{" "}
      <select
        value={node}
        onChange={({ currentTarget }) => onChange(() => withNode(sheet, Number(currentTarget.value)))}
      >
        {value.nodes.map(({ flaws }, i) => (
          <option value={i}>{flaws.length > 0 ? `${i} (damaged)` : i}</option>
        ))}
      </select>{" "}
      of {whole ? "" : "the first "}
      {value.nodes.length}
    </label>
  );
}

/** The faults that the rows of the shown blob do not have. */
function otherFaults({ value, node, payload }: Sheet): string[] {
  const broken = value.nodes.flatMap(({ flaws }, i) => (i !== node && flaws.length > 0 ? i : []));
  return [
    ...value.faults.map((fault) => describeFault({ ...fault, offset: 0, field: undefined, expected: undefined })),
    ...broken.map((i) => `node ${i} is damaged`),
    ...(payload?.footerFault ? [describeFault(payload.footerFault)] : []),
  ];
}

const MOST_OTHER_FAULTS = 5;

function Open({ first, home, onReload }: { first: Sheet; home: Home | undefined; onReload(): void }): JSX.Element {
  const [steps, setSteps] = useState([first]);
  const sheet = steps[steps.length - 1];
  const { blob, value, payload, whole } = sheet;
  const rows = useMemo(() => inspectBlob(blob), [blob]);
  const hasEntries = useMemo(() => isSoundBlob(blob.kind, blob.bytes), [blob]);
  const [refusal, setRefusal] = useState<string>();
  useEffect(() => setRefusal(undefined), [sheet]);
  const step = (next: Sheet): void => setSteps([...steps.slice(-MAX_UNDO), next]);
  const choose = (next: () => Sheet): void => {
    try {
      setSteps(steps.with(-1, next()));
    } catch (error) {
      setRefusal((error as Error).message);
    }
  };
  const undo = (): void => setSteps((all) => (all.length > 1 ? all.slice(0, -1) : all));
  const undoButton = useRef<HTMLButtonElement>(null);
  useEffect(() => {
    const onKeyDown = (event: KeyboardEvent): void => {
      const { key, ctrlKey, metaKey, target } = event;
      const typing = (target as Element).closest(".editor, .paste textarea");
      if (key !== "z" || !(ctrlKey || metaKey) || typing || undoButton.current?.closest("[hidden]")) return;
      event.preventDefault();
      undo();
    };
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, []);
  const applyRepair = (repaired: Sheet): void => {
    step(repaired);
    undoButton.current?.focus({ preventScroll: true });
  };

  const [saved, setSaved] = useState(first.value);
  const canSave = home !== undefined && !home.obstacle && whole;
  useUnsaved("blob", canSave && value !== saved);
  // Edits that are not saved stay in sight, so that they can still be copied.
  useEffect(() => {
    if (value !== saved) return;
    home?.events.addEventListener("change", onReload);
    return () => home?.events.removeEventListener("change", onReload);
  }, [value, saved]);
  const save = async (): Promise<void> => {
    if (value === saved) return;
    const refused = await home?.save(value.bytesWith(new Map()));
    setRefusal(refused);
    if (!refused) setSaved(value);
  };

  const others = otherFaults(sheet);
  const problems = blob.faults.length + others.length;
  return (
    <>
      <section class="sheet" aria-label="The blob">
        <div class="head">
          <div>
            <h1 class="small">{printable(sheet.name)}</h1>
            <span class={`badge ${problems > 0 ? "bad" : "good"}`}>
              {problems > 0 ? count(problems, "fault") : "Sound"}
            </span>
            <small>
              {blob.kind}
              {!sheet.isBare && whole && ` of a ${value.key.type}`}, {exactCount(blob.bytes.length, "byte")}
            </small>
          </div>
          <Choices sheet={sheet} onChange={choose} />
          <button ref={undoButton} type="button" class="plain" aria-disabled={steps.length === 1} onClick={undo}>
            Undo
          </button>
          {canSave && (
            <button
              type="button"
              class={value === saved ? "plain" : "primary"}
              aria-disabled={value === saved}
              onClick={save}
            >
              {value === saved && saved !== first.value ? "Saved to the key" : "Save to the key"}
            </button>
          )}
          <p role="status">
            {sheet.news} {sheet.changed.size > 0 && <mark>changed bytes</mark>}
          </p>
          {refusal && <Problem failure={{ message: refusal }} />}
        </div>
        {home?.obstacle && <p class="soft">Changes here do not go back to the key. {home.obstacle}</p>}
        {home && !whole && (
          <p class="soft">
            The key is too large to be saved or shown whole here. For all its nodes: <Command text={home.command} />
          </p>
        )}
        {payload && !payload.footerFault && (
          <p class="soft">From a DUMP payload of RDB version {value.state.header.version}: checksum good.</p>
        )}
        {others.slice(0, MOST_OTHER_FAULTS).map((fault) => (
          <p class="red">{sentence(fault)}</p>
        ))}
        <Fields
          key={sheet.node}
          blob={blob}
          rows={rows}
          changed={sheet.changed}
          onByte={(offset, byte) => step(withByte(sheet, offset, byte))}
          onEdit={hasEntries ? (edit) => step(withEdit(sheet, edit)) : undefined}
        />
        {problems > 0 && <Mend sheet={sheet} onRepaired={applyRepair} />}
      </section>
      <Copy sheet={sheet} />
    </>
  );
}

interface Props {
  opening: Opening | undefined;
  onOpen(opening: Opening): void;
}

export function Lab({ opening, onOpen }: Props): JSX.Element {
  const [loads, setLoads] = useState(0);
  const wanted = useMemo(() => ({ ...(opening ?? examples()[0]) }), [opening, loads]);
  const job = useJob(wanted, openSheet);
  // If pasted text is refused, the last blob stays. That of a key does not, as its dump may have been closed.
  const open = useRef<{ sheet: Sheet; home: Home | undefined; id: number } | undefined>(undefined);
  const lastId = useRef(0);
  if (job.result && job.result !== open.current?.sheet)
    open.current = { sheet: job.result, home: wanted.home, id: ++lastId.current };
  else if (!job.result && (wanted.home || open.current?.home)) open.current = undefined;
  return (
    <div class="stack">
      {!wanted.home && <Paste onOpen={onOpen} />}
      {wanted.home && <Working label="Reading" job={job} onCancel={() => onOpen(examples()[0])} />}
      {job.failure && <Problem failure={job.failure} command={wanted.home?.command} />}
      {open.current && (
        <Open
          key={open.current.id}
          first={open.current.sheet}
          home={open.current.home}
          onReload={() => setLoads((before) => before + 1)}
        />
      )}
      {wanted.home && <Paste onOpen={onOpen} />}
    </div>
  );
}
