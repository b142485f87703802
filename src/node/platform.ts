/** Makes Node the platform of the core and the formats. */

import { isUtf8 } from "node:buffer";
import { closeSync, openSync, unlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Platform, platform, type ScratchFile } from "../core/platform.js";
import { explaining, randomName, readFully, writeAll } from "./descriptors.js";
import { crc32, expand } from "./expand.js";

/** The open scratch files. If a failed job drops one, it is closed by `closeScratchFiles` or when it is collected. */
const descriptors = new Set<{ fd: number }>();
const close = (file: { fd: number }): void => void (descriptors.delete(file) && closeSync(file.fd));
const abandoned = new FinalizationRegistry(close);

/** A temporary file that is unlinked at once, so that it cannot outlast the process. */
class NamelessFile implements ScratchFile {
  size = 0;
  private readonly file: { fd: number };
  private readonly name = `a temporary file in ${tmpdir()} (set TMPDIR to use another folder)`;

  constructor() {
    const path = join(tmpdir(), randomName());
    this.file = { fd: explaining(`write ${this.name}`, () => openSync(path, "wx+", 0o600)) };
    descriptors.add(this.file);
    abandoned.register(this, this.file);
    explaining(`write ${this.name}`, () => unlinkSync(path));
  }

  /** Once the file is closed, its descriptor may be another file's. */
  private get fd(): number {
    if (!descriptors.has(this.file)) throw new Error("a scratch file was used after it was closed");
    return this.file.fd;
  }

  append(bytes: Uint8Array): void {
    writeAll(this.fd, bytes, this.name, this.size);
    this.size += bytes.length;
  }

  read(position: number, into: Buffer): Buffer {
    return readFully(this.fd, position, into);
  }

  close(): void {
    close(this.file);
  }
}

Object.assign(platform, {
  createScratchFile: () => new NamelessFile(),
  closeScratchFiles: () => descriptors.forEach(close),
  isUtf8,
  expand,
  crc32,
  shared: (size) => new SharedArrayBuffer(size),
  nextTurn: () => new Promise(setImmediate),
  warnAloud: (message, code) => process.emitWarning(message, { type: "RdbkitWarning", code }),
} satisfies Platform);
