/** Writes one workload to a file, for a profile or for another tool. */
import { existsSync } from "node:fs";
import { ALL_WORKLOADS, dumpOf, fillFile } from "./workloads.js";

const [name = "", megabytes, path] = process.argv.slice(2);
const known = name.endsWith(".pool") ? existsSync(name) : ALL_WORKLOADS.some((each) => each === name);
if (!known || !(Number(megabytes) > 0) || !path) {
  console.error(`usage: npm run workload -- ${ALL_WORKLOADS.join("|")}|FILE.pool MEGABYTES OUT.rdb`);
  process.exit(2);
}
fillFile(path, dumpOf(name, Number(megabytes)));
