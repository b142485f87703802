import type { Visitor } from "../../core/model/visitor.js";
import type { Rewrites } from "../options/parse.js";
import { Filter } from "./filter.js";
import { type Filters, isFiltering, type Matches } from "./matches.js";
import { isRewriting, Rewrite } from "./rewrite.js";

/** Which keys a pass gets, and how they are changed on their way. Filters see the keys before the rewrites. */
export interface Selection {
  filters: Filters;
  rewrites: Rewrites;
  matches?: Matches;
}

export const EVERYTHING: Selection = { filters: {}, rewrites: {} };

export const changesKeys = ({ filters, rewrites }: Selection): boolean => isFiltering(filters) || isRewriting(rewrites);

export function selected(visitor: Visitor, { filters, rewrites, matches }: Selection): Visitor {
  const rewritten = isRewriting(rewrites) ? new Rewrite(visitor, rewrites, matches) : visitor;
  return isFiltering(filters) ? new Filter(rewritten, filters, matches) : rewritten;
}
