import type { Progress } from "../../../src/run/options/types.js";
import type { Calls } from "./calls.js";

/** With no name, it cancels the call that has this id. */
export interface Request {
  id: number;
  name?: keyof Calls;
  argument?: unknown;
}

export interface Failure {
  message: string;
  /** That of the `RdbError`, if it was one. */
  code?: string;
}

export type Reply = { id: number } & ({ progress: Progress } | { result: unknown } | { failure: Failure });
