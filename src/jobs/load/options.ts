import type { LossOptions } from "../../formats/rdb/losses.js";
import type { OnDuplicate } from "../../run/relays/merge.js";
import type { Rewrites } from "../../run/relays/rewrite.js";
import type { VisitOptions } from "../../run/walk.js";

export interface LoadSettings extends VisitOptions, Rewrites, LossOptions {
  target?: string;
  replace?: boolean;
  dryRun?: boolean;
  verify?: boolean;
  /** The most keys to send, and to scan, in a second. */
  rate?: number;
  /** Which of two keys of one name to keep. By default they are refused. */
  onDuplicate?: OnDuplicate;
  /** Set once the sources have been merged, with the filters and rewrites. */
  merged?: { duplicates: number; shiftExpiry: Rewrites["shiftExpiry"] };
  /** False to use plain commands throughout. */
  restore?: boolean;
}
