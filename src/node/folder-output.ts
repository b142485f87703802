/** A folder that appears whole or not at all. */
import { mkdirSync, readdirSync, realpathSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { printable, UsageError } from "../core/faults/fault.js";
import type { FolderOutput } from "../core/io/output.js";
import { unlessFinished } from "./cleanup.js";
import { explain, randomName } from "./descriptors.js";

/** Refuses a `path` that holds anything, or that lies in the folder `input`. */
export function createFolder(path: string, input: string): FolderOutput {
  const attempt = <T>(step: () => T): T => {
    try {
      return step();
    } catch (error) {
      throw explain(error, `write ${path}`);
    }
  };
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && (!existing.isDirectory() || readdirSync(path).length > 0))
    throw new UsageError(`${printable(path)} exists, and an AOF's folder replaces nothing. Name a new one`);
  const to = existing ? realpathSync(path) : resolve(path);
  const parent = attempt(() => realpathSync(dirname(to)));
  if ((parent + sep).startsWith(realpathSync(input) + sep))
    throw new UsageError(`${printable(path)} lies in the input, which is never changed. Choose a place outside it`);
  const draft = join(parent, `.${randomName()}`);
  const remove = (): void => rmSync(draft, { recursive: true, force: true });
  const finished = unlessFinished(remove);
  attempt(() => mkdirSync(draft, 0o700));
  return {
    pathOf: (name) => join(draft, name),
    commit: () => attempt(() => renameSync(draft, to)),
    discard() {
      remove();
      finished();
    },
  };
}
