import { printable } from "../faults/fault.js";

export const VECTOR_SET = "vectorset";

/** The product behind each module type. A dump names only the type. */
const PRODUCTS: [type: RegExp, product: string][] = [
  [/^ReJSON-RL$/, "RedisJSON or valkey-json"],
  [/^(MBbloom..|CMSk-TYPE|TopK-TYPE|TDIS-TYPE)$/, "RedisBloom"],
  [/^bloomfltr$/, "valkey-bloom"],
  [/^TSDB-TYPE$/, "RedisTimeSeries"],
  [/^(ft_.*|scdtype00|trietype0|numericdx)$/, "RediSearch"],
  [/^graph(data|meta)$/, "FalkorDB or RedisGraph"],
  [/^vectorset$/, "built into Redis 8"],
];

/** Whether a server is known to save a value of this type as other bytes after it has loaded it. */
export const changesOnLoad = (type: string): boolean => /^(graph(data|meta)|ft_.*)$/.test(type);

/** Such as "the modules for graphdata (FalkorDB or RedisGraph) and ReJSON-RL". */
export function describeModules(types: string[]): string {
  const named = types.slice(0, 20).map((type) => {
    const product = PRODUCTS.find(([pattern]) => pattern.test(type))?.[1];
    return printable(product ? `${type} (${product})` : type);
  });
  return `the module${types.length > 1 ? "s" : ""} for ${named.join(", ")}${types.length > named.length ? " and more" : ""}`;
}
