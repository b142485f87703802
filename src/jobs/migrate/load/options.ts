import type { LossOptions } from "../../../formats/rdb/losses.js";
import type { VisitOptions } from "../../read/visit.js";
import type { RewriteOptions } from "../rewrite.js";

export interface LoadOptions extends VisitOptions, RewriteOptions, LossOptions {
  target?: string;
  replace?: boolean;
  dryRun?: boolean;
  verify?: boolean;
  /** Keys per second. */
  rate?: number;
  /** False to use plain commands throughout. */
  restore?: boolean;
}
