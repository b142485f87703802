// Checks backups, and writes what can be saved of each damaged one to FILE.repaired.rdb. It changes no backup.
//
//   node examples/check-backups.js backups/*.rdb
import { checkRdb, repairRdb } from "rdbkit";

const dumps = process.argv.slice(2);
if (dumps.length === 0) {
  console.error("usage: node check-backups.js DUMP…");
  process.exit(2);
}

for (const dump of dumps) {
  try {
    const { ok, faults } = await checkRdb(dump);
    console.log(`${dump}: ${ok ? "sound" : faults[0].message}`);
    if (ok) continue;
    process.exitCode = 1;
    const { outcome } = await repairRdb(dump, `${dump}.repaired.rdb`);
    console.log(`${dump}.repaired.rdb: ${outcome}`);
  } catch (error) {
    console.error(`${dump}: ${error.message}`);
    process.exitCode = 1;
  }
}
