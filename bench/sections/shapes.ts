/** Repair on dumps of many shapes: by default those of `fixtures/shapes`, or any others in the folder `SHAPES`. */
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type RepairReport, repairRdb } from "../../src/index.js";
import { judge, type LaidOut, layoutOf, overwritten, passes, SALVAGE_HARMS, seeded } from "../damage.js";
import { printTable, type Settings, scratch } from "../measure.js";
import { FOLDER } from "../workloads.js";

const SHAPES = process.env.SHAPES ?? fileURLToPath(new URL("../../../fixtures/shapes", import.meta.url));
const SEED = 5000;

async function* shapes(): AsyncGenerator<{ name: string; dump: Buffer; keys: LaidOut[] }> {
  mkdirSync(FOLDER, { recursive: true });
  for (const file of readdirSync(SHAPES)) {
    if (!/(?<!\.old)\.rdb$/.test(file)) continue;
    const dump = readFileSync(join(SHAPES, file));
    yield { name: file.slice(0, -4), dump, keys: await layoutOf(dump) };
  }
}

/** Stops the benchmark if `exact` is wrong. */
async function repaired(original: Buffer, damaged: Buffer, others: Buffer[] = []): Promise<[RepairReport, LaidOut[]]> {
  const out = scratch("repaired-shape.rdb");
  const report = await repairRdb(damaged, out, others.length > 0 ? { with: others } : {});
  if (report.outcome === "failed") return [report, []];
  const output = readFileSync(out);
  if (report.outcome === "exact" && !output.equals(original)) throw new Error("a repair is called exact, and is not");
  return [report, await layoutOf(output)];
}

export async function salvageOfShapes({ runs }: Settings): Promise<void> {
  const trials = 4 * runs;
  const rows: [string, ...number[]][] = [];
  for await (const { name, dump, keys } of shapes()) {
    const random = seeded(SEED + dump.length);
    const row: [string, ...number[]] = [name];
    for (const harm of Object.values(SALVAGE_HARMS)) {
      let passed = 0;
      for (let trial = 0; trial < trials; trial++) {
        const { damaged, holes } = harm(Buffer.from(dump), random);
        const [report, saved] = await repaired(dump, damaged);
        passed += Number(passes(judge(keys, holes, saved, report)));
      }
      row.push(passed);
    }
    rows.push(row);
  }
  const cells = rows.flatMap(([, ...passed]) => passed);
  const title = `Salvage: trials passed, of ${trials} (${cells.reduce((a, b) => a + b, 0)} of ${cells.length * trials} in all)`;
  printTable(title, [["shape", ...Object.keys(SALVAGE_HARMS)], ...rows]);
}

export async function repairWithOthers({ runs }: Settings): Promise<void> {
  const trials = 2 * runs;
  const rows: (string | number)[][] = [];
  for await (const { name, dump, keys } of shapes()) {
    const backup = readFileSync(join(SHAPES, `${name}.old.rdb`));
    const identity = ({ record }: LaidOut): string => `${record.db} ${record.key}`;
    const [existing, backedUp] = [keys, await layoutOf(backup)].map((each) => new Set(each.map(identity)));
    const random = seeded(SEED + dump.length);
    const sum = { copy: 0, backup: 0, hit: 0, back: 0, revived: 0 };
    for (let trial = 0; trial < trials; trial++) {
      const hole = overwritten(1, 4096, trial % 2 ? "zeros" : "noise");
      const [{ damaged, holes }, copy] = [hole(Buffer.from(dump), random), hole(Buffer.from(dump), random)];
      sum.copy += Number((await repaired(dump, damaged, [copy.damaged]))[0].outcome === "exact");
      const [report, saved] = await repaired(dump, damaged, [backup]);
      const present = new Set(saved.map(identity));
      const hit = keys.filter((key) => key.end > holes[0][0] && key.start < holes[0][1] && backedUp.has(identity(key)));
      sum.backup += Number(report.outcome === "exact");
      sum.hit += hit.length;
      sum.back += hit.filter((key) => present.has(identity(key))).length;
      sum.revived += [...present].filter((key) => backedUp.has(key) && !existing.has(key)).length;
    }
    rows.push([name, sum.copy, sum.backup, `${sum.back} of ${sum.hit}`, sum.revived]);
  }
  const head = [
    "shape",
    "exact with a damaged copy",
    "exact with the backup",
    "keys of the hole that are back",
    "deleted keys that are back",
  ];
  printTable(`Repair of a 4 KiB hole with another file, ${trials} trials each`, [head, ...rows]);
}
