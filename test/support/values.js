import { searchRdb, writeRdb } from "#src/index.js";
import { file } from "./run.js";

/** Searches a dump of these strings, by name. Gives the rows, their keys, and the warnings. */
export async function searched(values, pattern, options = {}) {
  const path = file("values.rdb");
  await writeRdb(
    path,
    Object.entries(values).map(([key, value]) => ({ key, type: "string", value })),
  );
  const [rows, warnings] = [[], []];
  for await (const row of searchRdb(path, pattern, { ...options, onWarning: (warning) => warnings.push(warning) }))
    rows.push(row);
  return { rows, keys: rows.map(({ key }) => key), warnings };
}
