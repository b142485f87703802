/**
 * Repair on dumps of many shapes: those of `fixtures/shapes` or of the folder `SHAPES`, and those that `producers.ts`
 * has servers save. `SEED` chooses other damage, and other data for the servers.
 */
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type RepairReport, repairRdb } from "../../src/index.js";
import {
  diskHarms,
  type Harm,
  judge,
  type LaidOut,
  layoutOf,
  overwritten,
  passes,
  SALVAGE_HARMS,
  seeded,
} from "../damage.js";
import { printTable, type Settings, scratch } from "../measure.js";
import { keysLoaded, PRODUCERS, produce } from "../producers.js";
import { FOLDER } from "../workloads.js";

const SHAPES = process.env.SHAPES ?? fileURLToPath(new URL("../../../fixtures/shapes", import.meta.url));
const SEED = Number(process.env.SEED ?? 5000);

async function* shapes(): AsyncGenerator<{ name: string; dump: Buffer; keys: LaidOut[] }> {
  mkdirSync(FOLDER, { recursive: true });
  for (const file of readdirSync(SHAPES)) {
    if (!/(?<!\.old)\.rdb$/.test(file)) continue;
    const dump = readFileSync(join(SHAPES, file));
    yield { name: file.slice(0, -4), dump, keys: await layoutOf(dump) };
  }
}

/** Stops the benchmark if `exact` is wrong. */
async function repaired(
  original: Buffer,
  damaged: Buffer,
  others: Buffer[] = [],
): Promise<[RepairReport, LaidOut[], Buffer?]> {
  const out = scratch("repaired-shape.rdb");
  const report = await repairRdb(damaged, out, others.length > 0 ? { with: others } : {});
  if (report.outcome === "failed") return [report, []];
  const output = readFileSync(out);
  if (report.outcome === "exact" && !output.equals(original)) throw new Error("a repair is called exact, and is not");
  return [report, await layoutOf(output), output];
}

interface Shape {
  name: string;
  dump: Buffer;
  keys: LaidOut[];
}

type Row = [name: string, ...passed: number[]];

/** How many trials of each harm pass. `inspect` gets each output. */
async function rowOf(
  { name, dump, keys }: Shape,
  harms: Record<string, Harm>,
  trials: number,
  inspect?: (output: Buffer, saved: LaidOut[]) => Promise<void> | void,
): Promise<Row> {
  const random = seeded(SEED + dump.length);
  const row: Row = [name];
  for (const harm of Object.values(harms)) {
    let passed = 0;
    for (let trial = 0; trial < trials; trial++) {
      const { damaged, holes } = harm(Buffer.from(dump), random);
      const [report, saved, output] = await repaired(dump, damaged);
      passed += Number(passes(judge(keys, holes, saved, report)));
      if (output) await inspect?.(output, saved);
    }
    row.push(passed);
  }
  return row;
}

function printTrials(title: string, harms: Record<string, Harm>, rows: Row[], trials: number): void {
  const cells = rows.flatMap(([, ...passed]) => passed);
  const sum = `${cells.reduce((a, b) => a + b, 0)} of ${cells.length * trials} in all`;
  printTable(`${title}: trials passed, of ${trials} (${sum})`, [["shape", ...Object.keys(harms)], ...rows]);
}

export async function salvageOfShapes({ runs }: Settings): Promise<void> {
  const rows: Row[] = [];
  for await (const shape of shapes()) rows.push(await rowOf(shape, SALVAGE_HARMS, 4 * runs));
  printTrials("Salvage", SALVAGE_HARMS, rows, 4 * runs);
}

const isOneDatabase = (keys: LaidOut[]): boolean => keys.every(({ record }) => record.db === 0);

export async function salvageOfProducers({ runs }: Settings): Promise<void> {
  const trials = 4 * runs;
  const fixed: Shape[] = [];
  for await (const shape of shapes()) fixed.push(shape);
  const fresh: Shape[] = [];
  for (const [name, producer] of Object.entries(PRODUCERS)) {
    const dump = await produce(producer, SEED + fresh.length);
    fresh.push({ name, dump, keys: await layoutOf(dump) });
  }
  const harmsOf = (shape?: Shape): Record<string, Harm> =>
    diskHarms([...fixed, ...fresh].flatMap((other) => (other === shape ? [] : [other.dump])));

  const sum = { outputs: 0, started: 0, moved: 0 };
  const countMoves = ({ keys }: Shape, saved: LaidOut[]): void => {
    if (isOneDatabase(keys)) sum.moved += saved.filter(({ record }) => record.db !== 0).length;
  };
  const rows: Row[] = [];
  for (const shape of fresh) {
    const inspect = async (output: Buffer, saved: LaidOut[]): Promise<void> => {
      const loaded = await keysLoaded(PRODUCERS[shape.name], output).catch((error) => console.error(error.message));
      sum.outputs++;
      sum.started += Number(loaded !== undefined);
      countMoves(shape, saved);
    };
    rows.push(await rowOf(shape, { ...SALVAGE_HARMS, ...harmsOf(shape) }, trials, inspect));
  }
  printTrials("Salvage of fresh dumps", { ...SALVAGE_HARMS, ...harmsOf() }, rows, trials);
  console.log(`\nThe producer's server started on ${sum.started} of ${sum.outputs} outputs.`);

  rows.length = 0;
  for (const shape of fixed)
    rows.push(await rowOf(shape, harmsOf(shape), trials, (_, saved) => countMoves(shape, saved)));
  printTrials("Salvage after small holes and misplaced blocks", harmsOf(), rows, trials);
  console.log(`\nKeys of one-database dumps that changed their database, in both tables: ${sum.moved}.`);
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
