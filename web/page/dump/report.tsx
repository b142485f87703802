import type { JSX } from "preact";
import { onReportClick, onReportKey } from "../../report/behaviour.js";
import type { Measured } from "../worker/calls.js";
import type { Scope } from "./keys.js";

/** The body of the report that `stats` writes, whose names lead on to the keys. */
export function Report({ measured, onScope }: { measured: Measured; onScope(scope: Scope): void }): JSX.Element {
  const follow = (event: MouseEvent): void => {
    const { key, db, patterns, name } = (event.target as Element).closest("button")?.dataset ?? {};
    if (key !== undefined) onScope({ exactly: { db: Number(db), key: decodeURIComponent(key) } });
    else if (patterns)
      onScope({ name, patterns: patterns.split(" ").map((number) => measured.patterns[Number(number)]) });
    else onReportClick(event);
  };
  const fill = (element: HTMLElement | null): void => {
    if (!element || element.firstChild) return;
    element.innerHTML = measured.html;
    element.onclick = follow;
    element.onkeydown = onReportKey;
  };
  return <div class="embedded" ref={fill} />;
}
