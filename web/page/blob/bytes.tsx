/** A field's bytes. One byte of the view is an input, which the arrow keys move and two hex digits change. */
import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { FieldRow } from "../../../src/jobs/ziplist/inspect.js";

export interface Cursor {
  offset: number;
  focused: boolean;
  moveTo(offset: number, focused: boolean): void;
  /** Goes to the first or the last byte of the line so many further on, which may be on another page. */
  leaveLine(step: number, toLast: boolean): void;
  onByte(offset: number, byte: number): void;
}

interface Props {
  bytes: Buffer;
  field: FieldRow;
  changed: Set<number>;
  cursor: Cursor;
}

/** A longer field shows its start, and eight times as much each time that is asked. */
const [WHOLE_UP_TO, FIRST_SHOWN] = [24, 10];

const hex = (byte: number): string => byte.toString(16).padStart(2, "0");

/** The byte of the same line that is drawn so many places from this one. */
function beside(input: HTMLElement, step: number): HTMLElement | undefined {
  const all = [...(input.closest(".line")?.querySelectorAll<HTMLElement>("[data-at]") ?? [])];
  return all[all.indexOf(input) + step];
}

function ByteInput({ byte, marked, cursor }: { byte: number; marked: boolean; cursor: Cursor }): JSX.Element {
  const { offset, focused, moveTo, onByte } = cursor;
  const input = useRef<HTMLInputElement>(null);
  const reset = (): void => {
    if (!input.current) return;
    input.current.value = hex(byte);
    if (!focused) return;
    input.current.focus({ preventScroll: true });
    input.current.select();
    input.current.scrollIntoView({ block: "nearest" });
  };
  useLayoutEffect(reset, [byte, offset, focused]);
  const take = (digits: string): void => {
    if (/^[\da-f]{1,2}$/i.test(digits) && Number.parseInt(digits, 16) !== byte)
      onByte(offset, Number.parseInt(digits, 16));
    else reset();
  };
  const onKeyDown = (event: KeyboardEvent & { currentTarget: HTMLInputElement }): void => {
    const { key, currentTarget } = event;
    if (key === "Enter") take(currentTarget.value);
    else if (key === "Escape") reset();
    else if (key.startsWith("Arrow")) {
      const step = key === "ArrowLeft" || key === "ArrowUp" ? -1 : 1;
      const next = key === "ArrowLeft" || key === "ArrowRight" ? beside(currentTarget, step) : undefined;
      if (next) moveTo(Number(next.dataset.at), true);
      else cursor.leaveLine(step, key === "ArrowLeft");
    } else return;
    event.preventDefault();
  };
  const onBlur = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    currentTarget.value = hex(byte);
    // It also loses the focus when the next one takes its place.
    setTimeout(() => currentTarget.isConnected && document.activeElement !== currentTarget && moveTo(offset, false));
  };
  return (
    <input
      ref={input}
      class={marked ? "byte changed" : "byte"}
      data-at={offset}
      aria-label={`The byte at offset ${offset}`}
      maxLength={2}
      spellcheck={false}
      autocomplete="off"
      autocapitalize="off"
      onFocus={() => focused || moveTo(offset, true)}
      onClick={reset}
      onInput={({ currentTarget }) => currentTarget.value.length === 2 && take(currentTarget.value)}
      onKeyDown={onKeyDown}
      onBlur={onBlur}
    />
  );
}

export function Bytes({ bytes, field: { start, end }, changed, cursor }: Props): JSX.Element {
  const [wanted, setWanted] = useState(FIRST_SHOWN);
  const stop = end - start <= Math.max(WHOLE_UP_TO, wanted) ? end : start + wanted;
  const offsets = Array.from({ length: stop - start }, (_, i) => start + i);
  const isFolded = (at: number): boolean => stop <= at && at < end;
  const byteView = (at: number): JSX.Element =>
    at === cursor.offset ? (
      <ByteInput key="input" byte={bytes[at]} marked={changed.has(at)} cursor={cursor} />
    ) : (
      <button
        key={at}
        type="button"
        tabIndex={-1}
        class={changed.has(at) ? "byte changed" : "byte"}
        data-at={at}
        onClick={() => cursor.moveTo(at, true)}
      >
        {hex(bytes[at])}
      </button>
    );
  let hidesChange = false;
  for (let at = stop; at < end && !hidesChange; at++) hidesChange = changed.has(at);
  return (
    <>
      {offsets.map(byteView)}
      {stop < end && (
        <button
          type="button"
          class={hidesChange ? "more changed" : "more"}
          onClick={() => setWanted(Math.min(wanted * 8, wanted + 4096))}
        >
          {end - stop} more
        </button>
      )}
      {isFolded(cursor.offset) && byteView(cursor.offset)}
    </>
  );
}
