/** A program that takes every record of the dump that it is given. */
import { readRdb } from "../src/index.js";

let keys = 0;
for await (const record of readRdb(process.argv[2])) if (record.key !== undefined) keys++;
if (keys === 0) throw new Error("the dump has no keys");
