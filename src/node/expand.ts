/**
 * Node's zlib and Brotli, for the many small values of a dump. `inflateRawSync` makes a stream for each call and throws
 * for each failure, which takes longer than the work itself. So one native handle of each kind is reset and used again.
 * The handle is no documented part of Node: where it is missing, the decoders that a browser uses take over.
 */
import type { Expansion, Platform } from "../core/platform.js";

interface Handle {
  reset(): void;
  writeSync(flush: number, input: Buffer, at: number, length: number, out: Buffer, to: number, room: number): void;
  close(): void;
  onerror(message: string, code: number): void;
}

interface Engine {
  handle: Handle;
  /** The room and the input that the last call left over. A call that fails does not set them. */
  left: Uint32Array;
  finish: number;
  failed: boolean;
  /** The code of the last failure, or 0. */
  code: number;
}

let zlib: typeof import("node:zlib") | undefined;
const loadZlib = (): typeof import("node:zlib") => (zlib ??= process.getBuiltinModule("node:zlib"));

export const crc32 = (bytes: Uint8Array): number => loadZlib().crc32(bytes);

function startEngine(format: string): Engine | null {
  const { createBrotliDecompress, createInflateRaw, constants } = loadZlib();
  const stream = format === "brotli" ? createBrotliDecompress() : createInflateRaw();
  const { _handle: handle, _writeState: left } = stream as unknown as { _handle?: Handle; _writeState?: Uint32Array };
  if (!handle?.writeSync || !handle.reset || !left) return null;
  const finish = format === "brotli" ? constants.BROTLI_OPERATION_FINISH : constants.Z_FINISH;
  const engine = { handle, left, finish, failed: false, code: 0 };
  handle.onerror = (_, code): void => {
    engine.failed = true;
    engine.code = code;
  };
  return engine;
}

const engines: Record<string, Engine | null | undefined> = {};

/** Small outputs are cut from a shared slab, as Buffer's own pool does. */
const SLAB = 1 << 18;
let slab = Buffer.alloc(0);
let slabUsed = 0;

/** `step` is the most output to ask for in one call. */
function run(engine: Engine, packed: Buffer, limit: number, step: number): Expansion {
  const { handle, left, finish } = engine;
  if (slab.length - slabUsed < SLAB / 8) [slab, slabUsed] = [Buffer.allocUnsafeSlow(SLAB), 0];
  let out = slab;
  let start = slabUsed;
  let size = 0;
  let end = 0;
  handle.reset();
  engine.failed = false;
  do {
    if (start + size === out.length) {
      // Memory costs nothing until it is written. So the buffer grows eightfold, which saves copies and wastes nothing.
      const larger = Buffer.allocUnsafeSlow(Math.min(8 * size, limit + 1));
      out.copy(larger, 0, start);
      [out, start] = [larger, 0];
    }
    const room = Math.min(step, out.length - start - size, limit + 1 - size);
    handle.writeSync(finish, packed, end, packed.length - end, out, start + size, room);
    if (engine.failed) break;
    size += room - left[0];
    end = packed.length - left[1];
  } while (left[0] === 0 && size <= limit);
  if (out === slab) slabUsed += size;
  const bytes = out.subarray(start, start + Math.min(size, limit));
  return { bytes, end, fault: engine.failed ? "damaged" : size > limit ? "too large" : undefined };
}

export const expand: Platform["expand"] = (format, packed, limit, salvage) => {
  if (engines[format] === undefined) engines[format] = startEngine(format);
  const engine = engines[format];
  if (!engine) return undefined;
  const { code } = engine;
  const result = run(engine, packed, limit, 1 << 30);
  // A reset does not clear Brotli's last error, which is then reported again for a sound stream.
  if (format === "brotli" && engine.failed && engine.code === code) {
    engine.handle.close();
    engines[format] = undefined;
    return expand(format, packed, limit, salvage);
  }
  if (!salvage || result.fault !== "damaged") return result;
  // The output of the call that fails is lost, so the second run asks for little at a time.
  return run(engine, packed, limit, 4 + (result.bytes.length >> 10));
};
