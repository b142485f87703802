/** A page of keys. Tab stops at one of them, and the arrow keys reach the others. */
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { byteSize } from "../../../src/core/faults/numbers.js";
import type { KeyRow } from "../../browse/key-pages.js";
import type { Changes } from "./changes.js";

interface Props {
  rows: KeyRow[];
  chosen?: KeyRow;
  changes: Changes;
  onChoose(row: KeyRow): void;
}

function followArrows(event: KeyboardEvent & { currentTarget: HTMLElement }): void {
  if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
  event.preventDefault();
  const row = event.currentTarget.closest("tr");
  (event.key === "ArrowDown" ? row?.nextElementSibling : row?.previousElementSibling)?.querySelector("button")?.focus();
}

export function KeyTable({ rows, chosen, changes, onChoose }: Props): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => box.current?.scrollTo(0, 0), [rows]);
  const current = rows.find(({ offset }) => offset === chosen?.offset);
  return (
    <div ref={box} class="scroll">
      <table aria-label="Keys">
        <thead>
          <tr>
            <th class="text">Key</th>
            <th class="text">Type</th>
            <th class="minor">DB</th>
            <th>Memory</th>
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={row.offset} class={row === current ? "chosen" : ""}>
              <td class="text name">
                <button
                  type="button"
                  class="link"
                  tabIndex={row === (current ?? rows[0]) ? 0 : -1}
                  aria-pressed={row === current}
                  onClick={() => onChoose(row)}
                  onKeyDown={followArrows}
                >
                  {changes.of(row)?.result?.shown ?? row.shown}
                </button>
                {changes.of(row) && <mark>{changes.of(row)?.result ? "changed" : "deleted"}</mark>}
              </td>
              <td class="text">{row.type}</td>
              <td class="minor">{row.db}</td>
              <td>{byteSize((changes.of(row)?.result ?? row).memory ?? 0)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
