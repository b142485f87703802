// examples/fleet.py on a real Spark, with two executors in processes of their own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { convertRdb, statsRdb } from "#src/index.js";
import { fixture } from "../support/dumps.js";
import { has, root } from "../support/needs.js";
import { spark } from "../support/releases.js";
import { folder } from "../support/run.js";

/**
 * Stands for the command. At their first attempts, shard-1 is killed while it writes, and shard-2 fails after it
 * has written. Each call is logged with its working folder, which is the executor's.
 */
const unreliable = (place) => `#!/bin/bash
rdbkit=("${process.execPath}" "${join(root, "dist/bin/bundle/rdbkit.js")}")
shard=$(basename "$(dirname "$2")")
[ "$5" = --keys ] || exec "\${rdbkit[@]}" "$@"
echo "$shard $PWD" >> "${place}/attempts"
mkdir "${place}/tried-$shard" 2> /dev/null || exec "\${rdbkit[@]}" "$@"
if [ "$shard" = shard-1 ]; then
  mkfifo "${place}/pipe"
  mkdir "$7.folder"
  "\${rdbkit[@]}" stats "${place}/pipe" --keys -o "$7.folder/keys.parquet" &
  exec 3> "${place}/pipe"
  head -c 20000 "$2" >&3
  until [ -n "$(ls -A "$7.folder")" ]; do sleep 0.05; done
  kill -9 $!
  exit 137
fi
"\${rdbkit[@]}" "$@" || exit
[ "$shard" != shard-2 ]
`;

async function submit(place, ...args) {
  // Executors work in a folder under SPARK_HOME, so the test makes a home of its own.
  const home = join(place, "spark");
  mkdirSync(home);
  for (const name of ["bin", "jars", "python"]) symlinkSync(join(spark.home, name), join(home, name));
  const settings = {
    "spark.ui.enabled": false,
    "spark.log.level": "ERROR",
    "spark.sql.shuffle.partitions": 2,
    "spark.scheduler.minRegisteredResourcesRatio": 1,
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
  };
  const words = [
    ...["--master", "local-cluster[2,1,1024]", "--driver-java-options", "-XX:TieredStopAtLevel=1"],
    ...Object.entries(settings).flatMap(([name, value]) => ["--conf", `${name}=${value}`]),
  ];
  const env = {
    ...process.env,
    ...{ SPARK_HOME: home, SPARK_SCALA_VERSION: "2.13", SPARK_LOCAL_IP: "127.0.0.1", SPARK_LOCAL_DIRS: place },
    ...{ JAVA_HOME: spark.java, PYSPARK_PYTHON: spark.python },
  };
  const job = [...words, join(root, "examples/fleet.py"), ...args];
  const child = spawn(join(home, "bin/spark-submit"), job, { cwd: place, env, detached: true });
  // The child leads a process group, which has the executors too.
  onTestFinished(() => child.exitCode === null && process.kill(-child.pid, "SIGKILL"));
  const run = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"])
    child[name].on("data", (chunk) => Object.assign(run, { [name]: run[name] + chunk }));
  const [status] = await once(child, "close");
  return { ...run, status };
}

test.skipIf(!has.spark)(
  "the fleet's answers are those of one stats run, though tasks fail and a dump is damaged",
  { timeout: 600_000 },
  async () => {
    const place = folder();
    const { shards } = await convertRdb(fixture("frameworks/tuesday.rdb"), join(place, "part.rdb"), { split: 6 });
    const contents = shards.map(({ file }) => readFileSync(file));
    const [damaged, ...dumps] = [contents[0].subarray(0, 30_000), ...contents].map((bytes, i) => {
      const path = join(place, "the dumps", `shard-${i === 0 ? 9 : i}`, "dump.rdb");
      mkdirSync(join(path, ".."), { recursive: true });
      writeFileSync(path, bytes);
      return path;
    });
    const [out, command] = [join(place, "the keys"), join(place, "rdbkit")];
    writeFileSync(command, unreliable(place), { mode: 0o755 });

    const { status, stdout, stderr } = await submit(place, join(place, "the dumps"), out, "--rdbkit", command);
    expect(status, stdout + stderr).toBe(3);
    expect(stdout + stderr).toContain(`Left out ${damaged}: `);
    const answer = (title) =>
      new RegExp(`^${title}\n((?:\\{.*\n)+)`, "m").exec(stdout)[1].trim().split("\n").map(JSON.parse);

    const whole = await statsRdb(dumps, { patterns: await statsRdb(dumps.slice(0, 4)) });
    const { keys, memory } = await statsRdb(dumps);
    expect(answer("The fleet")).toEqual([{ dumps: 6, keys, memory }]);
    expect(new Set(answer("Where the memory goes"))).toEqual(
      new Set(whole.prefixes.map(({ name, examples, ...totals }) => ({ pattern: name, ...totals }))),
    );
    expect(new Set(answer("The heaviest dumps"))).toEqual(
      new Set(whole.files.map(({ file, keys, memory }) => ({ file, keys, memory }))),
    );
    expect(answer("The biggest keys")[0]).toMatchObject({ key: whole.biggest[0].key, memory: whole.biggest[0].memory });

    const attempts = readFileSync(join(place, "attempts"), "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split(" "));
    expect(
      attempts
        .map(([shard]) => shard.at(-1))
        .sort()
        .join(""),
    ).toBe("112234569");
    expect(new Set(attempts.map(([, executor]) => executor)).size).toBe(2);
    expect(readdirSync(out)).toEqual(dumps.map(() => expect.stringMatching(/^[\da-f]{16}\.parquet$/)));
  },
);
