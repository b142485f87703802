/** Which files of an appendonlydir count: those that its manifest names, or else those that their names point to. */
import { type Fault, quote } from "../../core/faults/fault.js";
import { entryOfName, MANIFEST_SUFFIX, type ManifestEntry, parseManifest } from "./manifest.js";

export interface AofLayout {
  manifestName: string;
  /** The files that exist, in the order to load them. */
  files: ManifestEntry[];
  /** The files that the manifest names and that are gone, with no others in their place. */
  missing: ManifestEntry[];
  /** Files that the manifest lacks although they are newer than all in it. A server passes over them. */
  unlisted: ManifestEntry[];
  /** Whether `files` was worked out from the file names, as the manifest could not be used. */
  inferred: boolean;
  faults: Fault[];
  warnings: Fault[];
}

const bySeq = (a: ManifestEntry, b: ManifestEntry): number => a.seq - b.seq;

/**
 * Each rewrite opens the next incremental file, and writes the next base if it succeeds. So base N goes with the
 * incremental files from N on, or from a later number if rewrites have failed. The server soon deletes older files.
 */
function infer(named: ManifestEntry[]): { files: ManifestEntry[]; doubtful: boolean } {
  const [bases, increments] = ["b", "i"].map((type) => named.filter((entry) => entry.type === type).sort(bySeq));
  const newest = bases.at(-1);
  if (!newest) return { files: increments, doubtful: false };
  const later = increments.filter(({ seq }) => seq >= newest.seq);
  if (later.length <= 1)
    return { files: [newest, ...(later.length > 0 ? later : increments.slice(-1))], doubtful: false };
  // It is unknown which of `later` the newest base holds already. The oldest base with all the incremental files gives
  // the same data, so that is used if those files are still there.
  const hasHistory = bases.length > 1 && increments.length >= bases.length;
  return { files: hasHistory ? [bases[0], ...increments] : [newest, ...later], doubtful: true };
}

export function layoutOf({ sizes, manifestName, manifest }: AofFolder): AofLayout {
  const all = [...sizes.keys()].flatMap((name) => entryOfName(name) ?? []);
  const stem = manifestName?.slice(0, -MANIFEST_SUFFIX.length) ?? all[0]?.stem ?? "appendonly.aof";
  const named: ManifestEntry[] = all.filter((entry) => entry.stem === stem).map(({ stem: _, ...entry }) => entry);
  // A server that is upgraded to Redis 7 moves its one file in as the first base.
  if (sizes.has(stem) && !named.some(({ type }) => type === "b")) named.push({ name: stem, seq: 1, type: "b" });

  const file = stem + MANIFEST_SUFFIX;
  const note = (message: string): Fault => ({ file, code: "manifest", message, offset: 0 });
  const parsed = manifest && parseManifest(manifest);
  const faults = parsed?.faults.map((fault): Fault => ({ file, ...fault })) ?? [
    note("the manifest is missing, so a server would start empty"),
  ];
  const wellFormed = faults.length === 0;
  const listed = ["b", "i"].flatMap((type) => parsed?.entries.filter((entry) => entry.type === type) ?? []);
  const missing = listed.filter(({ name }) => !sizes.has(name));
  for (const { name } of missing) faults.push(note(`the manifest names ${quote(name)}, which is not there`));
  const isNewer = (entry: ManifestEntry): boolean =>
    listed.every(({ type, seq }) => type !== entry.type || seq < entry.seq);
  const newer = named.filter((entry) => isNewer(entry) && sizes.get(entry.name) !== 0).sort(bySeq);
  const hasNewerBase = newer.some(({ type }) => type === "b");
  const lacksBase = !listed.some(({ type, name }) => type === "b" && sizes.has(name));
  if (wellFormed && hasNewerBase && lacksBase && missing.length === 0)
    faults.push(note(`the manifest names no base file, so a server would start without ${quote(newer[0].name)}`));

  const layout = { manifestName: file, faults, missing: [], unlisted: [], warnings: [] };
  if (!wellFormed || (hasNewerBase && lacksBase)) {
    const { files, doubtful } = infer(named);
    const guess = "which incremental files the base already holds is a guess, so some commands may run twice";
    return { ...layout, files, inferred: true, warnings: doubtful ? [note(guess)] : [] };
  }
  const unlisted = newer.filter(({ type }) => type === "i");
  const warnings = unlisted.map(({ name }) =>
    note(
      `the manifest lacks the newer file ${quote(name)}, which a server passes over. \`rdbkit repair --aof\` adds it`,
    ),
  );
  return {
    ...layout,
    files: listed.filter(({ name }) => sizes.has(name)),
    missing,
    unlisted,
    inferred: false,
    warnings,
  };
}

export interface AofFolder {
  path: string;
  pathOf(name: string): string;
  /** The size of each file in the folder, by name. */
  sizes: Map<string, number>;
  manifestName: string;
  manifest: Buffer | undefined;
}
