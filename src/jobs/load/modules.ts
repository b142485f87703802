/** Which module reads which values. A dump names a value's type, and a server names its modules. */

const MODULES_OF_TYPES: [type: RegExp, modules: string[]][] = [
  [/^vectorset$/, ["vectorset"]],
  [/^ReJSON-RL$/, ["rejson", "json"]],
  [/^graph(data|meta)$/, ["graph"]],
  [/^(MBbloom|TopK-|CMSk-|TDIS-|bloomfltr)/, ["bf"]],
  [/^TSDB-TYPE$/, ["timeseries"]],
  [/^(ft_|trietype|numericdx|scdtype)/, ["search", "searchlight", "ft"]],
];

/** Valkey lists its script engine as a module. */
const WITHOUT_TYPES = ["lua"];
/** Part of the server, so that the table has all of their types. */
const BUILT_IN = [...WITHOUT_TYPES, "vectorset"];
const KNOWN = [...WITHOUT_TYPES, ...MODULES_OF_TYPES.flatMap(([, modules]) => modules)];

/** False only if it is certain that none of a server's modules has this type. */
export function mayHoldType(modules: string[] | undefined, type: string): boolean {
  const owners = MODULES_OF_TYPES.find(([pattern]) => pattern.test(type))?.[1];
  const mayOwn = (name: string): boolean =>
    owners ? owners.includes(name) || !KNOWN.includes(name) : !BUILT_IN.includes(name);
  return modules?.some((name) => mayOwn(name.toLowerCase())) ?? true;
}
