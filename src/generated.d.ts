// What the build makes of the files that are not TypeScript modules.

declare module "#kernel" {
  /** `wasm/crc64.ts`, compiled, in base64. */
  export const CRC64_KERNEL: string;
}

declare module "#report" {
  /** `web/report/style.css` and `web/report/script.ts`. Neither holds anything from a dump. */
  export const STYLE: string;
  export const SCRIPT: string;
  /** The script's SHA-256 in base64, by which the page's content policy lets it run. */
  export const SCRIPT_HASH: string;
}
