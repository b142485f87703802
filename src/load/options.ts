import type { VisitOptions } from "../jobs/visit.js";
import type { RewriteOptions } from "../migrate/rewrite.js";
import type { LossOptions } from "../write/losses.js";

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
