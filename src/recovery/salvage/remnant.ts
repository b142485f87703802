import type { Range } from "../../core/io/ranges.js";
import type { StreamState } from "../../core/model/stream.js";
import type { Layout, Run } from "../model/elements.js";
import type { Body } from "../model/records.js";
import type { Torn } from "./torn-blob.js";

/** What is left of one key. */
export interface Remnant {
  layout: Layout;
  /** Undefined if the key's head is lost. */
  head: Body | undefined;
  runs: Run[];
  /** The fronts of the nodes that the damage starts in. */
  torn?: Torn[];
  /** Whether its last run leads up to the next record. */
  hasEnd?: boolean;
  /** Only for a stream: its last ID and its consumer groups. */
  state?: FoundState;
}

interface FoundState {
  state: StreamState;
  /** The bytes that it was read from. */
  ranges: Range[];
  whole: boolean;
}
