/** A map of a damaged file, with its faults. */
import type { DOMAttributes, JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Fault } from "../../../src/core/faults/fault.js";
import { byteSize, count, grouped } from "../../../src/core/faults/numbers.js";
import { shownName } from "../../../src/core/names/names.js";
import type { DamagedStretch } from "../../browse/damage-map.js";
import type { Change } from "../../browse/downloads.js";
import { usePages } from "../parts/pager.js";
import { FaultText } from "../parts/text.js";
import { mayDiscard } from "../parts/unsaved.js";
import type { Checked } from "../worker/calls.js";
import { Repair } from "./repair.js";

const KINDS: Record<DamagedStretch["kind"], string> = {
  restorable: "Can be restored exactly",
  mendable: "Can be put in order",
  unreadable: "Damaged: only whole elements can be saved",
};
const PAGE = 10;
/** In pixels: the width of a digit in a pin, and the room that a pin needs beside its digits. */
const [DIGIT_WIDTH, PIN_MARGIN] = [9, 26];

/** Stands for the faults from `first` to `last`, which lie too close together for a pin each. */
interface Pin {
  first: number;
  last: number;
}

function pinsOf(faults: Fault[], bytesPerPixel: number): Pin[] {
  const room = (2 * String(faults.length).length * DIGIT_WIDTH + PIN_MARGIN) * bytesPerPixel;
  const pins: Pin[] = [];
  for (const [i, { offset }] of faults.entries()) {
    const pin = pins.at(-1);
    if (pin && offset - faults[pin.first].offset < room) pin.last = i;
    else pins.push({ first: i, last: i });
  }
  return pins;
}

function useWidth(element: { current: HTMLElement | null }): number {
  const [width, setWidth] = useState(innerWidth);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => contentRect.width > 0 && setWidth(contentRect.width));
    if (element.current) observer.observe(element.current);
    return () => observer.disconnect();
  }, []);
  return width;
}

interface Props {
  file: File;
  checked: Checked;
  onOpen(file: File): void;
  onBytes(origin: Change["origin"]): void;
}

export function Damage({ file, checked, onOpen, onBytes }: Props): JSX.Element {
  const { size, stretches, proven, cut } = checked.map;
  const faults = useMemo(() => checked.faults.toSorted((a, b) => a.offset - b.offset), [checked]);
  const pages = usePages(faults, PAGE);
  const [pointed, setPointed] = useState<Pin>();
  const isLit = ({ first, last }: Pin): boolean =>
    pointed !== undefined && first <= pointed.last && pointed.first <= last;
  const share = (offset: number): string => `${(100 * Math.min(offset, size)) / Math.max(1, size)}%`;
  const pointer = (pin: Pin): Pick<DOMAttributes<HTMLElement>, "onPointerEnter" | "onPointerLeave"> => ({
    onPointerEnter: () => setPointed(pin),
    onPointerLeave: ({ pointerType }) => pointerType === "mouse" && setPointed(undefined),
  });
  const map = useRef<HTMLDivElement>(null);
  const bytesPerPixel = size / useWidth(map);
  const pins = useMemo(() => pinsOf(faults, bytesPerPixel), [faults, bytesPerPixel]);
  const ticks = useMemo(
    () => [...new Map(faults.map(({ offset }) => [Math.round(offset / bytesPerPixel), offset])).values()],
    [faults, bytesPerPixel],
  );
  const kinds = [...new Set(stretches.map(({ kind }) => kind))];
  const damaged = stretches.reduce((sum, { start, end }) => sum + end - start, 0);

  const bytesButton = ({ db, key, offset: at }: Fault): JSX.Element | undefined => {
    const broken = checked.broken.find((each) => each.key === key && each.db === db && each.start <= at);
    if (!broken) return undefined;
    const origin = { ...broken, offset: broken.start, shown: shownName(broken.key) };
    return (
      <button type="button" class="link" onClick={() => mayDiscard("blob") && onBytes(origin)}>
        See its bytes
      </button>
    );
  };
  return (
    <>
      <section>
        <h2>The file</h2>
        <div ref={map} class="filemap">
          <div
            class={`bar ${proven ? "proven" : "readable"} ${cut ? "cut" : ""}`}
            role="img"
            aria-label={`${count(stretches.length, "damaged place")}, about ${byteSize(damaged)} of ${byteSize(size)}`}
          >
            {stretches.map(({ start, end, kind }) => (
              <i
                class={kind}
                style={{ "--at": share(start), width: share(end - start) }}
                title={`Bytes ${grouped(start)} to ${grouped(end)}`}
              />
            ))}
          </div>
          {ticks.map((offset) => (
            <i class="tick" style={{ left: share(offset) }} />
          ))}
          {pins.map((pin) => {
            const numbers = pin.first === pin.last ? `${pin.first + 1}` : `${pin.first + 1}–${pin.last + 1}`;
            return (
              <button
                type="button"
                class={`pin ${isLit(pin) ? "lit" : ""}`}
                style={{ "--at": share(faults[pin.first].offset) }}
                aria-label={`Show fault ${numbers}`}
                onClick={() => {
                  pages.turnTo(pin.first);
                  setPointed(pin);
                }}
                {...pointer(pin)}
              >
                {numbers}
              </button>
            );
          })}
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
        <ol class="faults" aria-label="Faults" start={pages.first + 1}>
          {pages.shown.map((fault, i) => {
            const own = { first: pages.first + i, last: pages.first + i };
            return (
              <li class={isLit(own) ? "lit" : ""} {...pointer(own)}>
                <FaultText fault={fault} /> {bytesButton(fault)}
              </li>
            );
          })}
        </ol>
        {pages.pager}
      </section>
      {checked.repair && <Repair file={file} aof={checked.isAof} size={size} advice={checked.repair} onOpen={onOpen} />}
    </>
  );
}
