/** Where bytes go: a descriptor, or a file or a folder that appears whole or not at all. */

import {
  closeSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
} from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { printable, UsageError } from "../core/faults/fault.js";
import type { Descriptor, FolderOutput, Output } from "../core/io/output.js";
import { pathOf } from "../run/host.js";
import type { Job } from "../run/job.js";
import { type Content, formatOf, isGzipName, misnamed } from "../run/output-formats.js";
import { filesOf } from "./aof-folder.js";
import { unlessFinished } from "./cleanup.js";
import { explain, explaining, isatty, randomName, writeAll } from "./descriptors.js";
import { GzipWriter } from "./gzip.js";
import { refuseToReplaceData } from "./replacing.js";

type PathOrFd = string | number;

function statOf(place: PathOrFd): Stats | undefined {
  try {
    return typeof place === "number" ? fstatSync(place) : statSync(place);
  } catch {
    return undefined;
  }
}

/** The files that a source reads, if it is a path or one of Node's streams of a file. */
function placesOf(source: unknown): PathOrFd[] {
  const given = pathOf(source);
  if (given !== undefined) return filesOf(given);
  const { path, fd } = Object(source);
  return typeof path === "string" ? [path] : typeof fd === "number" ? [fd] : [];
}

const MAX_LINKS = 40;

/**
 * Follows the links of a path, also to a file that is not there yet. For a path such as /dev/stdout it returns the
 * descriptor, so that the output goes where the shell sent it. Replacing the file behind it would undo a `>>`.
 */
function resolveLinks(path: string): PathOrFd {
  for (let links = 0; links < MAX_LINKS; links++) {
    const folder = realpathSync(dirname(path));
    const isOwnFd = folder === `/proc/${process.pid}/fd` || folder === "/dev/fd";
    if (isOwnFd && /^\d+$/.test(basename(path))) return Number(basename(path));
    if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break;
    path = resolve(folder, readlinkSync(path));
  }
  return path;
}

export class FileOutput implements Output {
  readonly fd: number;
  readonly name: string;
  /** Set if the name ends in `.gz`. */
  readonly gzip: GzipWriter | undefined;
  private readonly rename: { from: string; to: string } | undefined;
  private readonly durable: boolean;
  private open: boolean;
  private ended = false;
  private finished: (() => void) | undefined;

  /** Refuses a file that is a source of the job, under any name. Also refuses what `refuseToReplaceData` does. */
  constructor(job: Job, where: string | Descriptor, content: Content) {
    const given = typeof where === "string" ? where : where.fd;
    const { binary, durable = false } = formatOf(content);
    const sources = job.sources.flatMap(placesOf);
    if (typeof given === "number" && binary && isatty(given))
      throw new UsageError("this output is binary. Use -o FILE, or a pipe");
    this.durable = durable;
    this.name = typeof given === "number" ? "the output" : given;
    const existing = statOf(given);
    const others = existing?.isFile() ? sources.map(statOf) : [];
    if (others.some((other) => other?.ino === existing?.ino && other?.dev === existing?.dev)) {
      throw new UsageError(`${printable(this.name)} is also the input, which is never changed. Choose another output`);
    }
    try {
      const place = typeof given === "string" ? resolveLinks(given) : given;
      if (typeof place === "string" && existing?.isFile())
        refuseToReplaceData(this.name, place, existing.size, content);
      const warning = misnamed(this.name, content);
      if (warning) job.warn(warning);
      if (isGzipName(this.name)) this.gzip = new GzipWriter((bytes) => writeAll(this.fd, bytes, this.name));
      this.open = typeof place === "string";
      if (typeof place === "number") this.fd = place;
      // A device or a pipe is written in place. So is a loop of links, for which the system then gives the error.
      else if (lstatSync(place, { throwIfNoEntry: false })?.isFile() === false) this.fd = openSync(place, "w");
      else {
        this.rename = { from: join(dirname(place), `.${randomName()}`), to: place };
        this.finished = unlessFinished(() => this.discard());
        this.fd = openSync(this.rename.from, "wx", 0o600);
      }
    } catch (error) {
      this.finished?.();
      throw explain(error, `write ${this.name}`);
    }
  }

  get terminal(): boolean {
    return isatty(this.fd);
  }

  get atomic(): boolean {
    return this.rename !== undefined;
  }

  readonly write = (bytes: Uint8Array): void =>
    this.gzip ? this.gzip.write(bytes) : writeAll(this.fd, bytes, this.name);

  readBack(): string {
    this.gzip?.finish();
    return this.rename?.from as string;
  }

  commit(): void {
    if (this.ended) return;
    try {
      this.gzip?.finish();
      if (this.rename && this.durable) fsyncSync(this.fd);
      this.close();
      if (this.rename) renameSync(this.rename.from, this.rename.to);
    } catch (error) {
      throw explain(error, `write ${this.name}`);
    } finally {
      this.discard();
    }
  }

  discard(): void {
    this.ended = true;
    this.close();
    if (!this.rename || !this.finished) return;
    this.finished();
    this.finished = undefined;
    rmSync(this.rename.from, { force: true });
  }

  private close(): void {
    if (!this.open) return;
    this.open = false;
    closeSync(this.fd);
  }
}

export function createFolder(path: string, input: string): FolderOutput {
  const attempt = <T>(step: () => T): T => explaining(`write ${path}`, step);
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
