/** Makes Node the host. Each entry point that runs on Node imports this first. */
import "./platform.js";
import { existsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { type Host, host } from "../run/host.js";
import { findAof } from "./aof-folder.js";
import { createFolder, FileOutput } from "./file-output.js";
import { isRereadableFile, openFile } from "./files.js";
import { zlibGunzip } from "./gzip.js";

/** The worker is a bundle, which starts sooner. If a program bundles rdbkit, the file is absent: no threads run. */
const WORKER = new URL(`../../${import.meta.url.endsWith(".ts") ? "dist/" : ""}bin/bundle/worker.js`, import.meta.url);

/** Workers write to the main thread's open file. In Deno they cannot, and Bun can crash after they have ended. */
const HAS_THREADS = !process.versions.deno && !process.versions.bun;

Object.assign(host, {
  pathOf: fileURLToPath,
  openFile,
  findAof,
  replay: async (job, source) => (await import("./replay/replay.js")).replay(job, source),
  openServer: async (job, url) => (await import("./connection.js")).openServer(job, url),
  createFolder,
  isRereadable: isRereadableFile,
  createOutput: (job, place, content) => new FileOutput(job, place, content),
  gunzip: zlibGunzip,
  threadsFor: (output) =>
    output instanceof FileOutput && HAS_THREADS && existsSync(WORKER) ? availableParallelism() : 0,
  startPool: async (job, plan) => job.own(new (await import("./threads/pool.js")).WorkerPool(job, WORKER, plan)),
} satisfies Host);
