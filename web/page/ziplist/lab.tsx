/** The ziplist view: what is open, its verdict, and the steps that led there. */
import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { describeFault, printable } from "../../../src/core/faults/fault.js";
import { count, exactCount } from "../../../src/core/faults/numbers.js";
import type { ZiplistType } from "../../../src/jobs/ziplist/input.js";
import { inspectZiplist } from "../../../src/jobs/ziplist/inspect.js";
import { misfitOf } from "../../../src/jobs/ziplist/output.js";
import { Problem, sentence } from "../parts/text.js";
import { Copy } from "./copy.js";
import { examples } from "./examples.js";
import { Fields } from "./fields.js";
import { Mend } from "./mend.js";
import { Paste } from "./paste.js";
import { type Opening, openSheet, type Sheet, withByte, withEdit } from "./sheet.js";

const MAX_UNDO = 100;
const TYPES: Record<ZiplistType, string> = { list: "a list", hash: "a hash", zset: "a sorted set" };

function Choices({ sheet, onChange }: { sheet: Sheet; onChange(sheet: Sheet): void }): JSX.Element {
  const { nodes, node, type, whole } = sheet;
  if (nodes.length === 1 && whole) {
    return (
      <label>
        It holds{" "}
        <select
          value={type}
          onChange={({ currentTarget }) => onChange({ ...sheet, type: currentTarget.value as ZiplistType })}
        >
          {Object.entries(TYPES).map(([value, text]) => (
            <option value={value}>{text}</option>
          ))}
        </select>
      </label>
    );
  }
  return (
    <label>
      Quicklist node{" "}
      <select
        value={node}
        onChange={({ currentTarget }) =>
          onChange({ ...sheet, node: Number(currentTarget.value), changed: new Set(), news: "" })
        }
      >
        {nodes.map((_, i) => (
          <option value={i}>{i}</option>
        ))}
      </select>{" "}
      of {whole ? "" : "the first "}
      {nodes.length}
    </label>
  );
}

function Open({ first }: { first: Sheet }): JSX.Element {
  const [steps, setSteps] = useState([first]);
  const sheet = steps[steps.length - 1];
  const bytes = sheet.nodes[sheet.node];
  const { rows, faults } = useMemo(() => inspectZiplist(bytes), [bytes]);
  const step = (next: Sheet): void => setSteps([...steps.slice(-MAX_UNDO), next]);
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
  const { payload } = sheet;
  const problems = faults.length + Number(payload?.checksumFault !== undefined);
  const misfit = useMemo(() => faults.length === 0 && misfitOf(bytes, sheet.type), [bytes, sheet.type]);
  const verdict = problems > 0 ? count(problems, "fault") : misfit ? `Sound, but not as ${TYPES[sheet.type]}` : "Sound";
  return (
    <>
      <section class="sheet" aria-label="The ziplist">
        <div class="head">
          <div>
            <h1 class="small">{printable(sheet.name)}</h1>
            <span class={`badge ${problems > 0 ? "bad" : misfit ? "unknown" : "good"}`}>{verdict}</span>
            <small>{exactCount(bytes.length, "byte")}</small>
          </div>
          <Choices sheet={sheet} onChange={(next) => setSteps(steps.with(-1, next))} />
          <button ref={undoButton} type="button" class="plain" aria-disabled={steps.length === 1} onClick={undo}>
            Undo
          </button>
          <p role="status">
            {sheet.news} {sheet.changed.size > 0 && <mark>changed bytes</mark>}
          </p>
        </div>
        {misfit && <p class="yellow">{sentence(misfit)}</p>}
        {payload && (
          <p class={payload.checksumFault ? "red" : "soft"}>
            From a DUMP payload of RDB version {payload.version}:{" "}
            {payload.checksumFault ? describeFault(payload.checksumFault) : "checksum good"}.
          </p>
        )}
        <Fields
          key={sheet.node}
          bytes={bytes}
          rows={rows}
          changed={sheet.changed}
          onByte={(offset, byte) => step(withByte(sheet, offset, byte))}
          onEdit={faults.length === 0 ? (edit) => step(withEdit(sheet, edit)) : undefined}
        />
        {problems > 0 && <Mend sheet={sheet} onRepaired={applyRepair} />}
      </section>
      <Copy sheet={sheet} />
    </>
  );
}

export function Lab({
  opening,
  onOpen,
}: {
  opening: Opening | undefined;
  onOpen(opening: Opening): void;
}): JSX.Element {
  const [open, setOpen] = useState<{ sheet: Sheet; id: number }>();
  const [failure, setFailure] = useState<Error>();
  useEffect(() => {
    setFailure(undefined);
    openSheet(opening ?? examples()[0]).then(
      (sheet) => setOpen((before) => ({ sheet, id: (before?.id ?? 0) + 1 })),
      setFailure,
    );
  }, [opening]);
  return (
    <div class="stack">
      <Paste onOpen={onOpen} />
      {failure && <Problem failure={failure} />}
      {open && <Open key={open.id} first={open.sheet} />}
    </div>
  );
}
