import { printable } from "../faults/fault.js";

export const VECTOR_SET = "vectorset";

/** A dump names only a value's type. Each row gives the product behind it, and its names in MODULE LIST. */
const PRODUCTS: [type: RegExp, product: string, modules: string[]][] = [
  [/^ReJSON-RL$/, "RedisJSON or valkey-json", ["rejson", "json"]],
  [/^(MBbloom..|CMSk-TYPE|TopK-TYPE|TDIS-TYPE)$/, "RedisBloom", ["bf"]],
  [/^bloomfltr$/, "valkey-bloom", ["bf"]],
  [/^TSDB-TYPE$/, "RedisTimeSeries", ["timeseries"]],
  [/^(ft_.*|scdtype00|trietype0|numericdx)$/, "RediSearch", ["search", "searchlight", "ft"]],
  [/^graph(data|meta)$/, "FalkorDB or RedisGraph", ["graph"]],
  [/^vectorset$/, "built into Redis 8", ["vectorset"]],
];

/** These are part of the server, so `PRODUCTS` lists every type that they have. Valkey's script engine has none. */
const BUILT_IN = ["lua", "vectorset"];

export const isKnownModule = (name: string): boolean =>
  BUILT_IN.includes(name.toLowerCase()) || PRODUCTS.some(([, , modules]) => modules.includes(name.toLowerCase()));

export const isKnownType = (type: string): boolean => PRODUCTS.some(([pattern]) => pattern.test(type));

/** False only if it is certain that none of a server's modules has this type. */
export function mayHoldType(modules: string[] | undefined, type: string): boolean {
  const owners = PRODUCTS.find(([pattern]) => pattern.test(type))?.[2];
  const mayOwn = (name: string): boolean =>
    owners ? owners.includes(name) || !isKnownModule(name) : !BUILT_IN.includes(name);
  return modules?.some((name) => mayOwn(name.toLowerCase())) ?? true;
}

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
