/** A map of a damaged file, with its faults. */
import type { DOMAttributes, JSX } from "preact";
import { useState } from "preact/hooks";
import { describeFault, printable } from "../../../src/core/faults/fault.js";
import { byteSize, count, grouped } from "../../../src/core/faults/numbers.js";
import type { DamagedStretch } from "../../browse/damage-map.js";
import type { Checked } from "../worker/calls.js";
import { Repair } from "./repair.js";

const KINDS: Record<DamagedStretch["kind"], string> = {
  restorable: "Can be restored exactly",
  mendable: "Can be put in order",
  unreadable: "Damaged: only whole elements can be saved",
};
const MAX_FAULTS = 100;
/** Pins that lie closer than this part of the file would hide each other. */
const PIN_GAP = 0.045;

export function Damage({
  file,
  checked,
  onOpen,
}: {
  file: File;
  checked: Checked;
  onOpen(file: File): void;
}): JSX.Element {
  const { size, stretches, proven, cut } = checked.map;
  const faults = checked.faults.slice(0, MAX_FAULTS);
  const [pointed, setPointed] = useState(-1);
  const share = (offset: number): string => `${(100 * Math.min(offset, size)) / Math.max(1, size)}%`;
  const pointer = (i: number): Pick<DOMAttributes<HTMLElement>, "onPointerEnter" | "onPointerLeave"> => ({
    onPointerEnter: () => setPointed(i),
    onPointerLeave: () => setPointed(-1),
  });
  let last = -Infinity;
  const pins = [...faults.entries()].filter(([i, { offset }]) => {
    const clear = Math.abs(offset - last) >= PIN_GAP * size;
    if (clear) last = offset;
    return clear || i === pointed;
  });
  const kinds = [...new Set(stretches.map(({ kind }) => kind))];
  const damaged = stretches.reduce((sum, { start, end }) => sum + end - start, 0);
  return (
    <>
      <section>
        <h2>The file</h2>
        <div
          class="filemap"
          role="img"
          aria-label={`${count(stretches.length, "damaged place")}, about ${byteSize(damaged)} of ${byteSize(size)}`}
        >
          <div class={`bar ${proven ? "proven" : "readable"} ${cut ? "cut" : ""}`}>
            {stretches.map(({ start, end, kind }) => (
              <i
                class={kind}
                style={{ "--at": share(start), width: share(end - start) }}
                title={`Bytes ${grouped(start)} to ${grouped(end)}`}
              />
            ))}
          </div>
          {pins.map(([i, { offset }]) => (
            <span class={`pin ${i === pointed ? "lit" : ""}`} style={{ left: share(offset) }} {...pointer(i)}>
              {i + 1}
            </span>
          ))}
          <small>0</small>
          <small>
            {byteSize(size)}
            {cut && ", where it is cut short"}
          </small>
        </div>
        <ul class="legend">
          <li>
            <i class={proven ? "proven" : "readable"} />{" "}
            {proven ? "Sound, by the checksum" : "Readable, but no checksum proves it"}
          </li>
          {kinds.map((kind) => (
            <li>
              <i class={kind} /> {KINDS[kind]}
            </li>
          ))}
        </ul>
        <ol class="faults" aria-label="Faults">
          {faults.map((fault, i) => (
            <li class={i === pointed ? "lit" : ""} {...pointer(i)}>
              {printable(describeFault(fault))}
            </li>
          ))}
        </ol>
        {checked.faults.length > MAX_FAULTS && (
          <p class="soft">And {count(checked.faults.length - MAX_FAULTS, "more fault")}.</p>
        )}
      </section>
      {checked.repair && <Repair file={file} aof={checked.isAof} size={size} advice={checked.repair} onOpen={onOpen} />}
    </>
  );
}
