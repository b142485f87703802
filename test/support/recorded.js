// Releases that `npm run servers` cannot install, known by what scripts/record-server.js kept of them.
import { fixture } from "./dumps.js";
import { kindOf, serverNamed } from "./releases.js";

export const RECORDED_SEED = 1;

/** `standIns` are given what rdbkit writes for the release. The last is newer, and so also replays its AOFs. */
function recording(vendor, version, ...names) {
  const kind = kindOf(vendor, version);
  const standIns = names.map(serverNamed);
  return {
    ...kind,
    standIns,
    successor: standIns.at(-1),
    aof: kind.has("aofFolder") ? "appendonlydir" : "appendonly.aof",
    at: (name) => fixture(`recorded/${vendor}-${version}/${name}`),
  };
}

export const recorded = [
  recording("redis", "6.0.16", "redis-6.2"),
  recording("redis", "8.0.6", "redis-7.4", "redis-8.6"),
  recording("redis", "8.2.3", "redis-7.4", "redis-8.6"),
];

/** Those whose memory was recorded. All but 8.2 were Debian's builds, which have the system's jemalloc. */
export const weighed = [...recorded.filter((kind) => kind.has("fieldExpiry")), recording("valkey", "9.1.2")].map(
  (kind) => ({ ...kind, jemalloc: kind.name === "redis-8.2" ? "bundled" : "system" }),
);
