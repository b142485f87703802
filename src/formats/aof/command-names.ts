/** The commands of Redis up to 8.8 and Valkey up to 9.1, by what they mean in an AOF. */

/**
 * `frame` is MULTI, EXEC or SELECT. A `trim` deletes the keys of some cluster slots, and an `import` marks where slots
 * start or stop arriving from another node. No server logs a `read` or an `other`, and none has an `unknown`.
 */
export type CommandKind = "write" | "frame" | "script" | "module" | "trim" | "import" | "read" | "other" | "unknown";

export interface CommandInfo {
  /** In upper case. */
  name: string;
  /** Set where the subcommands of one command differ in kind or arity. */
  subcommand?: string;
  /** The name that stands for `name` in this AOF, if the server had renamed the command. */
  alias?: string;
  kind: CommandKind;
  /** The fewest arguments, with the name. A server does not check this as it loads, and can crash. */
  arity: number;
  /** Which argument is a key that the command writes; 0 if none is, or if only a module knows. */
  keyIndex: number;
  /** From Redis 7 on, a server refuses an AOF with any other subcommand. */
  subcommands?: Map<string, CommandInfo>;
}

const WRITES_BY_ARITY = [
  "FLUSHALL FLUSHDB",
  "BITFIELD DECR DEL DELEX GETDEL GETEX INCR INCREX LPOP PERSIST PFADD PFCOUNT PFMERGE RPOP SORT SPOP UNLINK XCFGSET ZPOPMAX ZPOPMIN",
  "APPEND ARDEL ARINSERT ARSEEK BLPOP BRPOP BZPOPMAX BZPOPMIN COPY DECRBY DELIFEQ EXPIRE EXPIREAT GETSET HDEL INCRBY INCRBYFLOAT LPUSH LPUSHX MOVE MSET MSETNX PEXPIRE PEXPIREAT PFDEBUG RENAME RENAMENX RPOPLPUSH RPUSH RPUSHX SADD SDIFFSTORE SET SETNX SINTERSTORE SREM SUNIONSTORE SWAPDB VREM XDEL XSETID ZREM",
  "ARDELRANGE ARMSET ARRING ARSET BITOP BRPOPLPUSH HINCRBY HINCRBYFLOAT HMSET HSET HSETNX LMPOP LREM LSET LTRIM MSETEX PSETEX RESTORE RESTORE-ASKING SETBIT SETEX SETRANGE SMOVE VSETATTR XACK XTRIM ZADD ZDIFFSTORE ZINCRBY ZINTERSTORE ZMPOP ZREMRANGEBYLEX ZREMRANGEBYRANK ZREMRANGEBYSCORE ZUNIONSTORE",
  "BLMPOP BZMPOP GEOADD GEORADIUSBYMEMBER HGETDEL HGETEX HPERSIST LINSERT LMOVE VADD XADD XDELEX XIDMPRECORD ZRANGESTORE",
  "BLMOVE GEORADIUS HEXPIRE HEXPIREAT HPEXPIRE HPEXPIREAT HSETEX XACKDEL XAUTOCLAIM XCLAIM",
  "XNACK XREADGROUP",
  "GEOSEARCHSTORE",
];

/** The writes whose first argument is no key. */
const KEY_INDEXES: Record<string, number> = {
  ...{ FLUSHALL: 0, FLUSHDB: 0, FUNCTION: 0, SWAPDB: 0, XREADGROUP: 0 },
  ...{ BITOP: 2, LMPOP: 2, MSETEX: 2, PFDEBUG: 2, XGROUP: 2, ZMPOP: 2, BLMPOP: 3, BZMPOP: 3 },
};

/** Commands that only read. A replay allows them, as a script may call them. */
const READS =
  "ARCOUNT ARGET ARGETRANGE ARGREP ARINFO ARLASTITEMS ARLEN ARMGET ARNEXT AROP ARSCAN BITCOUNT BITFIELD_RO BITPOS DBSIZE DIGEST DUMP ECHO EXISTS EXPIRETIME GEODIST GEOHASH GEOPOS GEORADIUSBYMEMBER_RO GEORADIUS_RO GEOSEARCH GET GETBIT GETRANGE HEXISTS HEXPIRETIME HGET HGETALL HKEYS HLEN HMGET HPEXPIRETIME HPTTL HRANDFIELD HSCAN HSTRLEN HTTL HVALS INFO KEYS LCS LINDEX LLEN LPOS LRANGE MGET OBJECT PEXPIRETIME PING PTTL PUBLISH RANDOMKEY SCAN SCARD SDIFF SINTER SINTERCARD SISMEMBER SMEMBERS SMISMEMBER SORT_RO SPUBLISH SRANDMEMBER SSCAN STRALGO STRLEN SUBSTR SUNION TIME TOUCH TTL TYPE VCARD VDIM VEMB VGETATTR VINFO VISMEMBER VLINKS VRANDMEMBER VRANGE VSIM XINFO XLEN XPENDING XRANGE XREAD XREVRANGE ZCARD ZCOUNT ZDIFF ZINTER ZINTERCARD ZLEXCOUNT ZMSCORE ZRANDMEMBER ZRANGE ZRANGEBYLEX ZRANGEBYSCORE ZRANK ZREVRANGE ZREVRANGEBYLEX ZREVRANGEBYSCORE ZREVRANK ZSCAN ZSCORE ZUNION";

const OTHERS =
  "ACL ASKING AUTH BGREWRITEAOF BGSAVE CLIENT CLUSTER CLUSTERSCAN COMMAND COMMANDLOG CONFIG DEBUG DISCARD EVALSHA_RO EVAL_RO FAILOVER FCALL FCALL_RO HELLO HOTKEYS LASTSAVE LATENCY LOLWUT MEMORY MIGRATE MODULE MONITOR PFSELFTEST PSUBSCRIBE PSYNC PUBSUB PUNSUBSCRIBE QUIT READONLY READWRITE REPLCONF REPLICAOF RESET ROLE SAVE SHUTDOWN SLAVEOF SLOWLOG SSUBSCRIBE SUBSCRIBE SUNSUBSCRIBE SYNC UNSUBSCRIBE UNWATCH WAIT WAITAOF WATCH";

/** The subcommands that a server logs, each with its kind and arity. */
const LOGGED_SUBCOMMANDS: Record<string, Record<string, [CommandKind, number]>> = {
  CLUSTER: { FLUSHSLOT: ["trim", 3], SYNCSLOTS: ["import", 3] },
  FUNCTION: { DELETE: ["write", 3], FLUSH: ["write", 2], LOAD: ["write", 3], RESTORE: ["write", 3] },
  SCRIPT: { FLUSH: ["script", 2], LOAD: ["script", 3] },
  XGROUP: {
    CREATE: ["write", 5],
    CREATECONSUMER: ["write", 5],
    DELCONSUMER: ["write", 5],
    DESTROY: ["write", 4],
    SETID: ["write", 5],
  },
};

/** The subcommands that no server logs. Each of these commands has HELP too. */
const OTHER_SUBCOMMANDS = {
  ACL: "CAT DELUSER DRYRUN GENPASS GETUSER LIST LOAD LOG SAVE SETUSER USERS WHOAMI",
  CLIENT:
    "CACHING CAPA GETNAME GETREDIR ID IMPORT-SOURCE INFO KILL LIST NO-EVICT NO-TOUCH PAUSE REPLY SETINFO SETNAME TRACKING TRACKINGINFO UNBLOCK UNPAUSE",
  CLUSTER:
    "ADDSLOTS ADDSLOTSRANGE BUMPEPOCH CANCELSLOTMIGRATIONS COUNT-FAILURE-REPORTS COUNTKEYSINSLOT DELSLOTS DELSLOTSRANGE FAILOVER FLUSHSLOTS FORGET GETKEYSINSLOT GETSLOTMIGRATIONS INFO KEYSLOT LINKS MEET MIGRATESLOTS MIGRATION MYID MYSHARDID NODES REPLICAS REPLICATE RESET SAVECONFIG SET-CONFIG-EPOCH SETSLOT SHARDS SLAVES SLOT-STATS SLOTS",
  COMMAND: "COUNT DOCS GETKEYS GETKEYSANDFLAGS INFO LIST",
  COMMANDLOG: "GET LEN RESET",
  CONFIG: "GET RESETSTAT REWRITE SET",
  FUNCTION: "DUMP KILL LIST STATS",
  HOTKEYS: "GET RESET START STOP",
  LATENCY: "DOCTOR GRAPH HISTOGRAM HISTORY LATEST RESET",
  MEMORY: "DOCTOR MALLOC-STATS PURGE STATS USAGE",
  MODULE: "LIST LOAD LOADEX UNLOAD",
  OBJECT: "ENCODING FREQ IDLETIME REFCOUNT",
  PUBSUB: "CHANNELS NUMPAT NUMSUB SHARDCHANNELS SHARDNUMSUB",
  SCRIPT: "DEBUG EXISTS KILL SHOW",
  SLOWLOG: "GET LEN RESET",
  XGROUP: "",
  XINFO: "CONSUMERS GROUPS STREAM",
};

export function newCommand(name: string, kind: CommandKind, arity = 1): CommandInfo {
  return { name, kind, arity, keyIndex: kind === "write" ? (KEY_INDEXES[name] ?? 1) : 0 };
}

const rows = (names: string, kind: CommandKind, arity: number): [string, CommandInfo][] =>
  names.split(" ").map((name) => [name, newCommand(name, kind, arity)]);

const COMMANDS = new Map([
  ...WRITES_BY_ARITY.flatMap((names, i) => rows(names, "write", i + 1)),
  ...rows("FUNCTION XGROUP", "write", 2),
  ...rows("TRIMSLOTS", "trim", 5),
  ...rows("MULTI EXEC", "frame", 1),
  ...rows("SELECT", "frame", 2),
  ...rows("SCRIPT", "script", 2),
  ...rows("EVAL EVALSHA", "script", 3),
  ...rows(READS, "read", 1),
  ...rows(OTHERS, "other", 1),
]);

for (const [name, others] of Object.entries(OTHER_SUBCOMMANDS)) {
  const command = COMMANDS.get(name) as CommandInfo;
  const logged = LOGGED_SUBCOMMANDS[name];
  const infoOf = (subcommand: string): CommandInfo => {
    const [kind, arity] = logged?.[subcommand] ?? ["other", 2];
    return logged ? { ...newCommand(name, kind, arity), subcommand } : newCommand(name, command.kind);
  };
  const all = ["HELP", ...Object.keys(logged ?? {}), ...(others.match(/\S+/g) ?? [])];
  command.subcommands = new Map(all.map((subcommand) => [subcommand, infoOf(subcommand)]));
}

/** Modules name their commands as in `JSON.SET`. But `PEXPI.EAT` is a server's own command with one wrong byte. */
function isModuleName(name: string): boolean {
  if (!/^[A-Z_][\w-]+\.[\w.-]{2,}$/.test(name)) return false;
  const anyByteForDot = new RegExp(`^${name}$`);
  return ![...COMMANDS.keys()].some((known) => anyByteForDot.test(known));
}

export function commandInfo(text: string): CommandInfo {
  const name = text.toUpperCase();
  return COMMANDS.get(name) ?? newCommand(name, isModuleName(name) ? "module" : "unknown");
}

export const fullName = ({ name, subcommand }: CommandInfo): string => (subcommand ? `${name} ${subcommand}` : name);

export const isFlush = ({ name }: CommandInfo): boolean => name === "FLUSHALL" || name === "FLUSHDB";
