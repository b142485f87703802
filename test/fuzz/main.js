// Mutates our own samples and feeds them to every parser. Run as: main.js SEED CASES [TARGET…]
// Each outcome must be a result or an RdbError. A case that fails is printed with what reproduces it.
import { seeded } from "../support/run.js";
import { BLOBS } from "./blobs.js";
import { assert, outcome } from "./cases.js";
import { DUMPS } from "./dumps.js";
import { LOGS } from "./logs.js";
import { TEXTS } from "./texts.js";

// A mutated call often has no effect or matches nothing. Those warnings would drown the findings.
process.removeAllListeners("warning");

const TARGETS = { ...DUMPS, ...BLOBS, ...LOGS, ...TEXTS };
const SLOWEST_MS = 5000;
const [seed, cases] = process.argv.slice(2, 4).map(Number);
const chosen = process.argv.length > 4 ? process.argv.slice(4) : Object.keys(TARGETS);

/** These search the damage, which takes twenty times as long, so they get a third of the turns that the others do. */
const SLOW = ["repair", "aof", "commands"];
const names = chosen.flatMap((name) => (SLOW.includes(name) ? name : [name, name, name]));
const counts = { result: 0, RdbError: 0, failed: 0 };
for (let index = seed; index < seed + cases && counts.failed < 10; index++) {
  const name = names[index % names.length];
  const random = seeded(index);
  // Processor time, unlike the clock, does not depend on what else the machine is doing.
  const start = process.cpuUsage();
  random(2);
  try {
    const kind = await outcome((async () => TARGETS[name](random))());
    assert(process.cpuUsage(start).user / 1000 < SLOWEST_MS, "it took too long");
    counts[typeof kind === "string" ? "RdbError" : "result"]++;
  } catch (error) {
    counts.failed++;
    console.error(
      `${name} (npm run fuzz -- ${index} 1): ${error.stack?.split("\n").slice(0, 4).join("\n") ?? String(error)}`,
    );
  }
}
console.log(JSON.stringify(counts));
process.exitCode = Number(counts.failed > 0);
