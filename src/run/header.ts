import type { Header } from "../core/model/header.js";
import { HeadsOnly } from "../core/model/visitor.js";
import type { Source } from "./sources/input.js";
import { type VisitOptions, visiting } from "./walk.js";

/** Reads no more of a source than it takes. */
export async function headerOf(source: Source, options: VisitOptions): Promise<Header> {
  let header: Header | undefined;
  const taker = new HeadsOnly(undefined, (found) => {
    header = found;
  });
  for await (const _ of visiting(source, taker, options)) if (header) break;
  return header as Header;
}
