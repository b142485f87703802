// Copies a dump for a staging server, with some fields of every hash masked. Equal values stay equal.
//
//   node examples/mask-fields.js dump.rdb staging.rdb email phone
import { createHmac, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readRdb, writeRdb } from "rdbkit";

const [dump, output, ...fields] = process.argv.slice(2);
if (fields.length === 0 || existsSync(output)) {
  console.error("usage: node mask-fields.js DUMP NEW_FILE FIELD…");
  process.exit(2);
}

const secret = randomBytes(32);
const mask = (text) => createHmac("sha256", secret).update(text).digest("hex").slice(0, 16);

async function* masked(records) {
  for await (const record of records) {
    if (record.type === "hash") {
      for (const field of fields)
        if (Object.hasOwn(record.value, field)) record.value[field] = mask(record.value[field]);
    }
    yield record;
  }
}

// One key is in memory at a time. If the dump turns out to be damaged, no file appears.
await writeRdb(output, masked(readRdb(dump)));
