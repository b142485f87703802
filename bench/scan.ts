/** A program that looks at every element of the dump that it is given. */
import { scanRdb } from "../src/index.js";

let bytes = 0;
await scanRdb(process.argv[2], {
  element({ value, field }) {
    bytes += value.length + (field?.length ?? 0);
  },
});
if (bytes === 0) throw new Error("the dump has no elements");
