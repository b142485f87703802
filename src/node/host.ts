/** Makes Node the host. Each entry point that runs on Node imports this first. */
import { isUtf8 } from "node:buffer";
import { fileURLToPath } from "node:url";
import { type Host, host } from "../core/io/host.js";
import { findAof } from "./aof-folder.js";
import { FileOutput } from "./file-output.js";
import { isRereadableFile, NamelessFile, openFile } from "./files.js";
import { createFolder } from "./folder-output.js";
import { zlibGunzip } from "./gunzip.js";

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
  nextTurn: () => new Promise(setImmediate),
} satisfies Host);
