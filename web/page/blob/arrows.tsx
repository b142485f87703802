/** An arrow from `zltail` and from each `prevlen` or `backlen` to the entry that it refers to. */
import type { JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { FieldRow } from "../../../src/jobs/ziplist/inspect.js";
import type { Line } from "./lines.js";

/** In pixels, within the gutter: where arrows start and end, and how far out each kind goes. */
const [EDGE, PREVLEN_X, ZLTAIL_X, CORNER] = [30, 17, 4, 7];
/** Below a line's top. An entry may have three arrows, which must not cover each other. */
const [PREVLEN_FROM, PREVLEN_TO, ZLTAIL_FROM, ZLTAIL_TO] = [19, 30, 15, 10];
const BACKLEN_FROM = 45;

function pathOf(x: number, from: number, to: number): string {
  const turn = Math.sign(to - from) * CORNER;
  const head = `M${EDGE - 5} ${to - 4}l5 4l-5 4`;
  return `M${EDGE} ${from}H${x + CORNER}q${-CORNER} 0 ${-CORNER} ${turn}V${to - turn}q0 ${turn} ${CORNER} ${turn}H${EDGE}${head}`;
}

/** The top of each line by its offset, kept up to date as they move. */
function useTops(svg: { current: SVGSVGElement | null }): Map<number, number> {
  const [tops, setTops] = useState(new Map<number, number>());
  const measure = (): void => {
    const lines = [...(svg.current?.parentElement?.querySelectorAll<HTMLElement>(".line") ?? [])];
    const next = new Map(lines.map((line) => [Number(line.dataset.start), line.offsetTop]));
    setTops((before) => (String([...before]) === String([...next]) ? before : next));
  };
  useLayoutEffect(measure);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    if (svg.current?.parentElement) observer.observe(svg.current.parentElement);
    return () => observer.disconnect();
  }, []);
  return tops;
}

export function Arrows({
  shown,
  all,
  pointed,
}: {
  shown: Line[];
  all: Line[];
  pointed: FieldRow | undefined;
}): JSX.Element {
  const svg = useRef<SVGSVGElement>(null);
  const tops = useTops(svg);
  const starts = useMemo(
    () => new Set(all.flatMap(({ start, entry, fields }) => (entry || fields[0].role === "end" ? start : []))),
    [all],
  );
  const arrow = ({ start, fields }: Line): JSX.Element | undefined => {
    const [top, field] = [tops.get(start), fields.find((each) => each.refersTo !== undefined)];
    if (top === undefined || field?.refersTo === undefined) return undefined;
    const { refersTo } = field;
    const isOwn = field.field === "backlen";
    const tail = field.field === "zltail";
    const [x, from] = tail ? [ZLTAIL_X, top + ZLTAIL_FROM] : [PREVLEN_X, top + (isOwn ? BACKLEN_FROM : PREVLEN_FROM)];
    const classes = `${field.field} role-${field.role} ${field === pointed ? "lit" : ""} ${field.faults.length > 0 ? "faulty" : ""}`;
    // No entry starts there.
    if (!starts.has(refersTo))
      return <path class={classes} d={`M${EDGE} ${from}H${PREVLEN_X + 4}m-10 -4l8 8m0 -8l-8 8`} />;
    const target = tops.get(refersTo);
    // It is on another page.
    if (target === undefined) return <path class={`${classes} away`} d={`M${EDGE} ${from}H${x}v${tail ? 60 : -24}`} />;
    return (
      <path
        class={classes}
        data-to={refersTo}
        d={pathOf(x, from, target + (tail ? ZLTAIL_TO : isOwn ? PREVLEN_FROM : PREVLEN_TO))}
      />
    );
  };
  return (
    <svg ref={svg} class="arrows" aria-hidden="true">
      {shown.map(arrow)}
    </svg>
  );
}
