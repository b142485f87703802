import type { LossOptions } from "../../../formats/rdb/losses.js";
import type { VisitOptions } from "../../read/visit.js";
import type { Rewrites } from "../rewrite.js";

export interface LoadSettings extends VisitOptions, Rewrites, LossOptions {
  target?: string;
  replace?: boolean;
  dryRun?: boolean;
  verify?: boolean;
  /** Keys per second. */
  rate?: number;
  /** False to use plain commands throughout. */
  restore?: boolean;
}
