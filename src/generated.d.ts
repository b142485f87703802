// What the build makes of the files that are not TypeScript modules.

declare module "#kernel" {
  /** What `wasm/kernel.ts` exports. Each is described there. */
  export interface Kernel {
    crc64(at: number, end: number): void;
    addZiplistEntries(table: number, base: number, i: number, p: number, last: number, previous: number): number;
    addListpackElements(table: number, base: number, i: number, p: number, last: number): number;
    expandLzf(p: number, end: number, first: number, o: number, limit: number): number;
    compressLzf(start: number, end: number, o: number): number;
    screen(start: number, end: number, probe: number, reach: number, enough: number): number;
    isNoise(start: number, end: number): number;
    screenEntries(table: number, base: number, i: number, end: number, probe: number, reach: number): number;
    parseDouble(at: number, end: number): number;
    parseScores(table: number, base: number, i: number, end: number): number;
    putInteger(o: number, value: number): number;
    putInt64(o: number, from: number): number;
    putDouble(o: number, value: number): number;
    putBase64(start: number, end: number, o: number): number;
    putSnippet(o: number, snippet: number): number;
    putIntegerAfter(o: number, before: number, value: number): number;
    putIdBetween(o: number, before: number, ms: number, seq: number, after: number): number;
    putKey(
      o: number,
      beforeDb: number,
      db: number,
      beforeName: number,
      start: number,
      end: number,
      after: number,
    ): number;
    putStringKeys(
      table: number,
      base: number,
      i: number,
      end: number,
      db: number,
      texts: number,
      o: number,
      limit: number,
    ): number;
    putStreamEntries(
      index: number,
      table: number,
      base: number,
      i: number,
      end: number,
      opening: number,
      nextOpening: number,
      beforeFields: number,
      o: number,
      limit: number,
    ): number;
    escapeText(i: number, end: number, o: number): number;
    putString(start: number, end: number, o: number): number;
    putEntries(
      table: number,
      base: number,
      i: number,
      end: number,
      pairsFrom: number,
      o: number,
      limit: number,
    ): number;
  }
  /** The kernel as WebAssembly in base64, and its translation to JavaScript. */
  export const WASM: string;
  export function translated(imports: { env: { memory: { buffer: ArrayBuffer } } }): Kernel;
}

declare module "#report" {
  /** `web/report/style.css` and `web/report/script.ts`. Neither holds anything from a dump. */
  export const STYLE: string;
  export const SCRIPT: string;
  /** The script's SHA-256 in base64, by which the page's content policy lets it run. */
  export const SCRIPT_HASH: string;
}
