// The loops that most of the time goes to, in AssemblyScript. Each is called from one module of `src`, which has the
// format's layout. An address is a place in the memory that `src/core/kernel/layout.ts` describes.
export { putBase64 } from "./base64";
export { addListpackElements, addZiplistEntries } from "./blobs";
export { crc64 } from "./crc64";
export { putInt64, putInteger } from "./decimal";
export { putDouble } from "./double";
export { escapeText, putEntries, putString } from "./json";
export { compressLzf, expandLzf } from "./lzf";
export { isNoise } from "./noise";
export { parseDouble, parseScores } from "./parse-double";
export { putIdBetween, putIntegerAfter, putKey, putSnippet, putStreamEntries, putStringKeys } from "./records";
export { screen, screenEntries } from "./screen";
