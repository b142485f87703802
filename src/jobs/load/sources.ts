/** Opens and checks what is to be loaded. Several sources are merged first, as `convert` would merge them. */
import { type Fault, RdbError } from "../../core/faults/fault.js";
import type { RandomAccess } from "../../core/io/random-access.js";
import { Spool } from "../../core/io/spool.js";
import { REFUSED_FORM } from "../../recovery/acceptance.js";
import { survey } from "../../recovery/survey.js";
import { filtersOf } from "../../run/relays/filter.js";
import { DataSource, type Source, sourceName } from "../../run/sources/input.js";
import { openRandomAccess } from "../../run/sources/rereadable.js";
import { eachSource } from "../../run/walk.js";
import { convert } from "../convert/convert.js";
import type { LoadSettings } from "./options.js";

export interface Opened {
  data: RandomAccess;
  /** What is still to be applied to it. */
  options: LoadSettings;
}

async function check(data: RandomAccess, options: LoadSettings, gzipFault?: Fault): Promise<void> {
  const { faults, warnings } = (await survey(data, options)).ledger;
  // A form that the dump's own server refuses is encoded again for this one.
  const fault = gzipFault ?? faults.find(({ code }) => code !== REFUSED_FORM);
  if (fault) throw new RdbError(fault);
  for (const warning of warnings) options.onWarning?.(warning);
}

async function merge(sources: DataSource[], data: Spool, options: LoadSettings): Promise<LoadSettings> {
  // The check has given the dumps' own warnings.
  const onWarning = (warning: Fault): void => void (warning.code === "loss" && options.onWarning?.(warning));
  const { duplicates } = await convert(sources, [{ write: data.append }], { ...options, target: undefined, onWarning });
  const { shiftExpiry } = options;
  const filters = Object.fromEntries(Object.keys(filtersOf(options)).map((name) => [name, undefined]));
  const rewrites = { mapDb: undefined, renamePrefix: undefined, dropExpiry: undefined, shiftExpiry: undefined };
  return { ...options, ...filters, ...rewrites, merged: { duplicates, shiftExpiry } };
}

export async function openSources(sources: Source[], options: LoadSettings): Promise<Opened> {
  const opened: DataSource[] = [];
  const merged = new Spool();
  let result: Opened | undefined;
  try {
    await eachSource(sources, async (source) => {
      const { data, gzipFault } = await openRandomAccess(source, options);
      opened.push(new DataSource(data, data.size, undefined, sourceName(source)));
      await check(data, options, gzipFault);
    });
    result =
      sources.length === 1 && !options.onDuplicate
        ? { data: opened[0].data, options }
        : { data: merged, options: await merge(opened, merged, options) };
    return result;
  } finally {
    for (const data of [merged, ...opened.map((each) => each.data)]) if (data !== result?.data) data.close();
  }
}
