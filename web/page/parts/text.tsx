import type { JSX } from "preact";
import { BASE64_MARKER, toBuffer } from "../../../src/core/bytes/text.js";
import { describeFault, type Fault, printable } from "../../../src/core/faults/fault.js";
import { shownName } from "../../../src/core/names/names.js";
import type { Failure } from "../worker/messages.js";
import { piecesOf } from "./marks.js";
import { usePages } from "./pager.js";

export function Marked({ text }: { text: string }): JSX.Element {
  return (
    <>{piecesOf(text).map((piece) => (piece.style ? <span class={piece.style}>{piece.text}</span> : piece.text))}</>
  );
}

export function Command({ text }: { text: string }): JSX.Element {
  return <code class="command">{text}</code>;
}

/** The library's messages start in lower case, and have no full stop. A command or a file's name keeps its case. */
export function sentence(message: string): string {
  const text = printable(message);
  return (/^(rdbkit\b|\S+\.\w|\S+:)/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1)).replace(
    /[^.…]$/,
    "$&.",
  );
}

export const limitText = (bytes: number): string => `${bytes / 2 ** 20} MiB`;

export function Problem({ failure, command }: { failure: Failure; command?: string }): JSX.Element {
  return (
    <div class="problem" role="alert">
      <p>{sentence(failure.message)}</p>
      {command && <Command text={command} />}
    </div>
  );
}

/** A text field changes carriage returns and hides controls, so a value that has any is edited as base64. */
export function editableText(text: string, keepsLines = false): string {
  const rest = keepsLines ? text.replace(/[\n\t]/g, "") : text;
  return printable(rest) === rest ? text : BASE64_MARKER + toBuffer(text).toString("base64");
}

const LONGEST_NAME = 120;

/** A key's name as `rdbkit keys` prints it, shortened. */
export function shortName(key: string): string {
  const name = shownName(key);
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name;
}

export function FaultText({ fault: { key, ...fault } }: { fault: Fault }): JSX.Element {
  return (
    <>
      {key !== undefined && (
        <>
          <code>{shortName(key)}</code>
          {Number(fault.db) > 0 && ` (db ${fault.db})`},{" "}
        </>
      )}
      {printable(describeFault(fault))}
    </>
  );
}

const FAULTS_PER_PAGE = 50;

/** A list that is folded until it is asked for; nothing if it is empty. */
export function FaultList({ summary, faults }: { summary: string; faults: Fault[] }): JSX.Element | null {
  const { shown, pager } = usePages(faults, FAULTS_PER_PAGE);
  if (faults.length === 0) return null;
  return (
    <details class="whole">
      <summary>{summary}</summary>
      <ul>
        {shown.map((fault) => (
          <li>
            <FaultText fault={fault} />
          </li>
        ))}
      </ul>
      {pager}
    </details>
  );
}
