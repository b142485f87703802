import type { StreamState } from "../../core/model/stream.js";
import type { Layout, Run } from "../model/elements.js";
import type { Body } from "../model/records.js";

/** What is left of one key. */
export interface Remnant {
  layout: Layout;
  /** Undefined if it is lost. */
  head: Body | undefined;
  runs: Run[];
  /** Whether its last run leads up to the next record. */
  hasEnd?: boolean;
  /** Of a stream. */
  state?: FoundState;
}

export interface FoundState {
  state: StreamState;
  /** The bytes that it was read from. */
  ranges: { start: number; end: number }[];
  whole: boolean;
}
