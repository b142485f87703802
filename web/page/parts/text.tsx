import type { JSX } from "preact";
import { printable } from "../../../src/core/faults/fault.js";
import type { Failure } from "../worker/messages.js";
import { piecesOf } from "./marks.js";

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
  return (/^(rdbkit\b|repair\b|\S+\.\w|\S+:)/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1)).replace(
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
