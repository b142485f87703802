"""Where the memory of a fleet goes, on Spark: a task for each dump, then SQL over all their keys.

    spark-submit examples/fleet.py DUMPS OUT [--patterns FILE]

Every executor needs the rdbkit command, and must see the folders DUMPS and OUT under the same paths.
"""

import argparse
import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pyspark import TaskContext
from pyspark.sql import SparkSession

QUESTIONS = {
    "The fleet": "select count(distinct file) dumps, count(*) keys, sum(memory) memory from keys",
    "Where the memory goes": """
        select pattern, count(*) keys, sum(memory) memory, count_if(expireAt is null) keysWithoutExpiry
        from keys group by pattern order by memory desc limit 50""",
    "The heaviest dumps": """
        select file, count(*) keys, sum(memory) memory from keys group by file order by memory desc limit 20""",
    "The biggest keys": "select file, db, key, type, memory from keys order by memory desc limit 20",
}
DAMAGED = 3  # rdbkit's exit status for a damaged dump
SAMPLED_DUMPS = 4

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("dumps", type=Path, help="a folder with *.rdb or *.rdb.gz files, at any depth")
parser.add_argument("out", type=Path, help="the folder for a Parquet file for each dump")
parser.add_argument("--patterns", type=Path, help="as for `rdbkit stats` (default: learned from a few dumps)")
parser.add_argument("--rdbkit", default="rdbkit", help="the command on the executors")
args = parser.parse_args()
out = args.out.resolve()


def stats(*words, patterns=b""):
    """Damage is a result. Any other failure raises, so that Spark tries the task again."""
    run = subprocess.run([args.rdbkit, "stats", *words], input=patterns, capture_output=True)
    if run.returncode not in (0, DAMAGED):
        raise RuntimeError(f"rdbkit ended with {run.returncode}: {run.stderr.decode()}")
    return run


def learn(dumps):
    """A report on the first few dumps, or if one is damaged, on the first sound one. Its patterns serve for all."""
    runs = (stats(*sample, "--json") for sample in [dumps[:SAMPLED_DUMPS], *([dump] for dump in dumps)])
    return next((run.stdout for run in runs if run.returncode == 0), b"*")


def write_keys(dump):
    """Returns the dump's table and its damage, one of which is None. Running it twice is harmless."""
    # The name depends on the whole path, as many dumps are called dump.rdb.
    table = out / f"{hashlib.sha256(bytes(Path(dump))).hexdigest()[:16]}.parquet"
    draft = drafts / f"{TaskContext.get().taskAttemptId()}.parquet"
    run = stats(dump, "--patterns", "-", "--keys", "-o", draft, patterns=patterns.value)
    if run.returncode == DAMAGED:
        table.unlink(missing_ok=True)
        return None, f"{dump}: {run.stderr.decode()}"
    return str(draft.replace(table)), None


dumps = sorted(str(path) for name in ("*.rdb", "*.rdb.gz") for path in args.dumps.resolve().rglob(name))
if not dumps:
    sys.exit(f"{args.dumps} has no dumps")
spark = SparkSession.builder.appName("rdbkit fleet").getOrCreate()
context = spark.sparkContext
patterns = context.broadcast(
    args.patterns.read_bytes() if args.patterns else context.parallelize([dumps], 1).map(learn).first()
)

# A task that is killed cannot clean up, so drafts have a folder of their own. Spark skips names that start with _.
out.mkdir(parents=True, exist_ok=True)
drafts = Path(tempfile.mkdtemp(prefix="_drafts-", dir=out))
shutil.copymode(out, drafts)
try:
    results = context.parallelize(dumps, len(dumps)).map(write_keys).collect()
finally:
    shutil.rmtree(drafts, ignore_errors=True)

tables = [f"file://{table}" for table, _ in results if table]
if tables:
    spark.read.parquet(*tables).createOrReplaceTempView("keys")
    for title, sql in QUESTIONS.items():
        print(f"\n{title}", *(json.dumps(row.asDict()) for row in spark.sql(sql).collect()), sep="\n")
spark.stop()

for _, damage in results:
    if damage:
        print(f"\nLeft out {damage}", file=sys.stderr)
sys.exit(0 if len(tables) == len(dumps) else DAMAGED)
