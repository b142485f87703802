/** Finds the AOF that a path means: an appendonlydir, its manifest, or the server's folder above. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { printable, RdbError, UsageError, unplaced } from "../core/faults/fault.js";
import { type AofFolder, layoutOf } from "../formats/aof/folder.js";
import { entryOfName, MANIFEST_SUFFIX } from "../formats/aof/manifest.js";
import { explaining } from "./descriptors.js";

const MAX_MANIFEST_SIZE = 1 << 20;
/** The one file of a server before Redis 7, by its default name. */
const SINGLE_FILE = "appendonly.aof";

const isManifest = (name: string): boolean => name.endsWith(MANIFEST_SUFFIX) && !name.startsWith("temp-");
const statOf = (path: string): ReturnType<typeof statSync> => statSync(path, { throwIfNoEntry: false });

/** The `appendfilename` of each AOF that has files in this folder. */
function stemsIn(folder: string): string[] {
  const names = readdirSync(folder);
  const manifests = names.filter(isManifest).map((name) => name.slice(0, -MANIFEST_SUFFIX.length));
  return manifests.length > 0 ? manifests : [...new Set(names.flatMap((name) => entryOfName(name)?.stem ?? []))];
}

function readFolder(path: string, stem: string): AofFolder {
  const manifestName = stem + MANIFEST_SUFFIX;
  const sizes = new Map<string, number>();
  for (const name of readdirSync(path).sort()) {
    const stats = statOf(join(path, name));
    if (stats?.isFile()) sizes.set(name, Number(stats.size));
  }
  const size = sizes.get(manifestName);
  const tooLarge = size !== undefined && size > MAX_MANIFEST_SIZE;
  const manifest = size === undefined ? undefined : tooLarge ? Buffer.alloc(1) : readFileSync(join(path, manifestName));
  return { path, pathOf: (name) => join(path, name), sizes, manifestName, manifest };
}

function subfoldersWithAof(path: string): string[] {
  const hasAof = (folder: string): boolean => {
    try {
      return stemsIn(folder).length > 0;
    } catch {
      // It is a file, or a folder such as lost+found that may not be read.
      return false;
    }
  };
  return readdirSync(path)
    .map((name) => join(path, name))
    .filter(hasAof);
}

function locate(path: string): AofFolder | string {
  const stats = statSync(path);
  if (stats.isFile() && isManifest(basename(path)))
    return readFolder(dirname(path), basename(path).slice(0, -MANIFEST_SUFFIX.length));
  if (!stats.isDirectory()) return path;
  const folders = stemsIn(path).length > 0 ? [path] : subfoldersWithAof(path);
  const found = folders.flatMap((folder) => stemsIn(folder).map((stem) => ({ folder, stem })));
  if (found.length === 1) return readFolder(found[0].folder, found[0].stem);
  if (found.length === 0 && statOf(join(path, SINGLE_FILE))?.isFile()) return join(path, SINGLE_FILE);
  const advice =
    found.length > 1 ? "holds several AOFs. Name the manifest of one" : "holds no AOF. Name the dump in it";
  throw new UsageError(`${printable(path)} is a folder, and ${advice}`);
}

export function findAof(path: string): AofFolder | string {
  return explaining(`read ${path}`, () => locate(path));
}

/** Every file that reading `path` may read. */
export function filesOf(path: string): string[] {
  const found = findAof(path);
  return typeof found === "string"
    ? [found]
    : [...found.sizes.keys()].map(found.pathOf).filter((each) => isPartOf(found, basename(each)));
}

function isPartOf(folder: AofFolder, name: string): boolean {
  return (
    name === folder.manifestName ||
    entryOfName(name) !== undefined ||
    layoutOf(folder).files.some((file) => file.name === name)
  );
}

/** The paths of an appendonlydir's snapshot and of the files after it. `lacksFiles` is set if some are missing. */
export function snapshotOf(folder: AofFolder): { snapshot: string; later: string[]; lacksFiles: boolean } {
  const { files, missing, inferred, faults } = layoutOf(folder);
  const [first, ...later] = files;
  const name = printable(folder.path);
  if (first?.type === "b" && (!inferred || folder.manifest !== undefined))
    return {
      snapshot: folder.pathOf(first.name),
      later: later.map((file) => folder.pathOf(file.name)),
      lacksFiles: missing.length > 0,
    };
  if (inferred || missing.length > 0)
    throw new UsageError(`${name}: ${faults[0].message}. \`rdbkit repair --aof\` mends what it can`);
  throw new RdbError(unplaced("unsupported", `${name} has no snapshot, only commands. Pass --replay`));
}
