/** Makes Node the host. Each entry point that runs on Node imports this first. */
import { isUtf8 } from "node:buffer";
import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { type Host, host } from "../run/host.js";
import { findAof } from "./aof-folder.js";
import { FileOutput } from "./file-output.js";
import { isRereadableFile, NamelessFile, openFile } from "./files.js";
import { createFolder } from "./folder-output.js";
import { zlibGunzip } from "./gunzip.js";

/** The build bundles the worker, which starts sooner that way. A program that bundles rdbkit has no such file. */
const WORKER = new URL(`../../${import.meta.url.endsWith(".ts") ? "dist/" : ""}bin/bundle/worker.js`, import.meta.url);

Object.assign(host, {
  pathOf: fileURLToPath,
  openFile,
  findAof,
  replay: async (source, options) => (await import("./replay/replay.js")).replay(source, options),
  openServer: async (url, options) => (await import("./open-server.js")).openServer(url, options),
  createFolder,
  isRereadable: isRereadableFile,
  createOutput: (place, plan, options) => new FileOutput(place, plan, options),
  createScratchFile: () => new NamelessFile(),
  gunzip: zlibGunzip,
  isUtf8,
  threadsFor: (output) => (output instanceof FileOutput && existsSync(WORKER) ? availableParallelism() : 0),
  startPool: async (plan) => new (await import("./threads/pool.js")).WorkerPool(WORKER, plan),
  shared: (size) => new SharedArrayBuffer(size),
  nextTurn: () => new Promise(setImmediate),
} satisfies Host);
