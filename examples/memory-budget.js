// Fails if some keys take more memory than they may. For a nightly job on the latest backup:
//
//   node examples/memory-budget.js dump.rdb 'session:*=500' 'cache:*=2000'      (the limits are in MiB)
import { statsRdb } from "rdbkit";

const [dump, ...rules] = process.argv.slice(2);
const budgets = new Map(rules.map((rule) => rule.split(/=(?=[\d.]+$)/)));
if (budgets.size === 0 || ![...budgets.values()].every((limit) => limit >= 0)) {
  console.error("usage: node memory-budget.js DUMP GLOB=MIB…");
  process.exit(2);
}

const { prefixes } = await statsRdb(dump, {
  patterns: [...budgets.keys()],
  onWarning: ({ message }) => console.warn(message),
});
for (const { name, keys, memory } of prefixes) {
  const used = memory / 2 ** 20;
  // The keys that match no glob are counted under "*".
  const isOver = used > (budgets.get(name) ?? Infinity);
  console.log(`${isOver ? "OVER" : "ok  "} ${name}: ${used.toFixed(2)} MiB in ${keys} keys`);
  if (isOver) process.exitCode = 1;
}
