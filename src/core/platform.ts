/** What the core and the formats need of the platform. The defaults suit a browser; `node/platform.ts` has Node's. */

/** A temporary file that has no name. */
export interface ScratchFile {
  readonly size: number;
  append(bytes: Uint8Array): void;
  read(position: number, into: Buffer): Buffer;
  close(): void;
}

/** What came of a compressed stream. */
export interface Expansion {
  /** The output. After a fault it is the part that came before, if any. */
  bytes: Buffer;
  /** How many bytes the stream had. */
  end: number;
  fault?: "damaged" | "too large" | "needs a dictionary" | "not supported";
}

export interface Platform {
  /** Undefined where scratch space has to be memory. */
  createScratchFile(): ScratchFile | undefined;
  /** Closes the scratch files that failed jobs have left to the garbage collector. */
  closeScratchFiles(): void;
  isUtf8(bytes: Uint8Array): boolean;
  /** Undefined where the platform has no decoder of its own. `salvage` asks for the output before any damage. */
  expand(format: "deflate" | "brotli", packed: Buffer, limit: number, salvage: boolean): Expansion | undefined;
  crc32?(bytes: Uint8Array): number;
  /** Memory that the threads of a pool can share. */
  shared(size: number): ArrayBufferLike;
  /** Lets timers, messages and signal handlers run. */
  nextTurn(): Promise<void>;
  /** Shows a warning that no one listens for. */
  warnAloud(message: string, code: string): void;
}

/** A browser delays every timer by some milliseconds, so `nextTurn` really waits only this often. */
const TURN_MS = 50;
const strictUtf8 = new TextDecoder("utf-8", { fatal: true });
let lastTurn = 0;

export const platform: Platform = {
  createScratchFile: () => undefined,
  closeScratchFiles() {},
  expand: () => undefined,
  warnAloud: (message) => console.warn(`rdbkit: ${message}`),
  shared: (size) => new ArrayBuffer(size),
  isUtf8(bytes) {
    if (bytes.every((byte) => byte < 0x80)) return true;
    try {
      strictUtf8.decode(bytes);
      return true;
    } catch {
      return false;
    }
  },
  async nextTurn() {
    if (performance.now() - lastTurn < TURN_MS) return;
    await new Promise((resolve) => setTimeout(resolve));
    lastTurn = performance.now();
  },
};
