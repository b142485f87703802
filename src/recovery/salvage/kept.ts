/** Says how much of a damaged key was saved, as "N of M" wherever the file states M. */

import { count, grouped } from "../../core/faults/numbers.js";
import { TYPE } from "../../formats/rdb/codes.js";
import { ARRAY, hasNodes, isStream } from "../model/elements.js";
import type { Body } from "../model/records.js";
import type { PartialKey } from "./plan.js";
import type { Rebuilt } from "./rebuild-key.js";
import { unitsOf } from "./remains.js";

type Noun = [one: string, many: string];

const ENTRIES: Noun = ["entry", "entries"];
const ELEMENTS: Noun = ["element", "elements"];

function share(kept: number, stated: number | undefined, noun: Noun): string {
  return stated === undefined ? count(kept, ...noun) : `${grouped(kept)} of ${count(stated, ...noun)}`;
}

/** For a key of which nothing was written. */
export function describeLost(body: Body | undefined): string {
  if (!body || body.declared === 0) return "none of it was kept";
  return `none of it was kept: 0 of ${count(body.declared, hasNodes(body.layout) ? "node" : "element")}`;
}

/** For a key that was read in one piece. `body` is undefined if its value is one blob. */
export function describeRebuilt(body: Body | undefined, { kept, missing, width }: Rebuilt): string {
  const isPlain = body !== undefined && !hasNodes(body.layout);
  const stated = isPlain ? body.declared : missing === undefined ? undefined : kept + missing;
  return `${share(kept, stated, isPlain || width > 1 ? ELEMENTS : ENTRIES)} ${kept === 1 ? "was" : "were"} saved`;
}

/** For a key that was put together from its parts. Also says what else of the key is lost. */
export function describeKept({ remnant, assembly, filled, mayRevive }: PartialKey, kept: number): string {
  const { layout, head, runs, state, torn = [] } = remnant;
  const stated = isStream(layout) ? assembly.state?.length : hasNodes(layout) ? undefined : head?.declared;
  let text = share(kept, stated === undefined ? stated : Number(stated), isStream(layout) ? ENTRIES : ELEMENTS);
  if (stated === undefined && head && !filled)
    text += `, in ${grouped(unitsOf(runs) + torn.length)} of ${count(head.declared, "node")},`;
  text += filled ? " are there, some of them from the other file" : " were saved";
  if (mayRevive) return `${text}, which may have been deleted on purpose`;
  if (assembly.parts.some(({ prefix }) => !prefix)) return `${text}, without their expiries`;
  if (layout === ARRAY && !head && !filled) return `${text}, without its insert index`;
  if (!isStream(layout) || state?.whole || assembly.state !== state?.state) return text;
  const groups = state
    ? "some of its consumer groups or their pending entries may be"
    : "its last ID and any consumer groups are";
  const hadProducers = layout.type >= TYPE.streamListpacks4;
  const producers =
    hadProducers && !state?.state.idmp ? "; its idempotent producers are lost, and their settings reset" : "";
  return `${text}; ${groups} lost${producers}`;
}
