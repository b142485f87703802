/** Where bytes go: a descriptor, or a file that appears whole or not at all. */

import {
  closeSync,
  fstatSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { printable, UsageError } from "../core/faults/fault.js";
import { type Content, isGzipName, misnamed } from "../run/output-formats.js";
import type { Descriptor, Output, OutputPlan } from "../run/outputs/output.js";
import type { Source } from "../run/sources/input.js";
import { pathOf, type RunOptions } from "../run/sources/input.js";
import { filesOf } from "./aof-folder.js";
import { unlessFinished } from "./cleanup.js";
import { GzipWriter } from "./gzip.js";
import { refuseToReplaceData } from "./replacing.js";
import { explain, isSystemError } from "./system-error.js";

/** A path, or an open descriptor such as 1. */
type PathOrFd = string | number;

const BINARY: Content[] = ["dump", "aof", "parquet", "resp", "blob"];
/** These wait for the disk, so that a crash cannot leave a short file under the final name. */
const DURABLE: Content[] = ["dump", "aof", "blob", "hex"];

const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** Blocks until all is written, so that a slow reader slows the job instead of filling memory. */
export function writeAll(fd: number, bytes: Uint8Array, name: string, position: number | null = null): void {
  let wait = 0.05;
  for (let at = 0; at < bytes.length; ) {
    try {
      at += writeSync(fd, bytes, at, bytes.length - at, position === null ? null : position + at);
      wait = 0.05;
    } catch (error) {
      if (!isSystemError(error) || error.code !== "EAGAIN") throw explain(error, `write ${name}`);
      Atomics.wait(sleeper, 0, 0, wait);
      wait = Math.min(wait * 2, 20);
    }
  }
}

export function randomName(): string {
  return `rdbkit-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;
}

function statOf(place: PathOrFd): Stats | undefined {
  try {
    return typeof place === "number" ? fstatSync(place) : statSync(place);
  } catch {
    return undefined;
  }
}

/** `node:tty` brings all of Node's networking with it, so it is loaded only for a device. */
export function isatty(fd: number): boolean {
  return fstatSync(fd).isCharacterDevice() && process.getBuiltinModule("node:tty").isatty(fd);
}

/** The files that a source reads, if it is a path or one of Node's streams of a file. */
function placesOf(source: Source | undefined): PathOrFd[] {
  const given = pathOf(source);
  if (given !== undefined) return filesOf(given);
  const { path, fd } = Object(source);
  return typeof path === "string" ? [path] : typeof fd === "number" ? [fd] : [];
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

  /** Refuses a `place` that is one of the `inputs`, under any name, or a dump that `content` is not. */
  constructor(where: string | Descriptor, { content, inputs }: OutputPlan, { onWarning }: RunOptions) {
    const place = typeof where === "string" ? where : where.fd;
    const sources = inputs.flatMap(placesOf);
    if (typeof place === "number" && BINARY.includes(content) && isatty(place))
      throw new UsageError("this output is binary. Use -o FILE, or a pipe");
    this.durable = DURABLE.includes(content);
    this.name = typeof place === "number" ? "the output" : place;
    const existing = statOf(place);
    const others = existing?.isFile() ? sources.map(statOf) : [];
    if (others.some((other) => other?.ino === existing?.ino && other?.dev === existing?.dev)) {
      throw new UsageError(`${printable(this.name)} is also the input, which is never changed. Choose another output`);
    }
    if (typeof place === "string") {
      if (existing?.isFile()) refuseToReplaceData(place, realpathSync(place), existing.size, content);
      const warning = misnamed(place, content);
      if (warning) onWarning?.(warning);
      if (isGzipName(place)) this.gzip = new GzipWriter((bytes) => writeAll(this.fd, bytes, this.name));
    }
    this.open = typeof place === "string";
    try {
      if (typeof place === "number") this.fd = place;
      else if (existing && !existing.isFile()) this.fd = openSync(place, "w");
      else {
        const to = existing ? realpathSync(place) : place;
        this.rename = { from: join(dirname(to), `.${randomName()}`), to };
        this.finished = unlessFinished(() => this.discard());
        this.fd = openSync(this.rename.from, "wx", 0o600);
      }
    } catch (error) {
      this.finished?.();
      throw explain(error, `write ${place}`);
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
