/** The jobs that threads can share. A worker loads only its own. */
import type { Part, Turn } from "../../run/pool.js";

const PARTS = {
  export: async () => (await import("../../jobs/export/export-part.js")).ExportPart,
  convert: async () => (await import("../../jobs/convert/convert-part.js")).ConvertPart,
  build: async () => (await import("../../jobs/build/build-part.js")).BuildPart,
};

export async function loadPart(name: string, setup: unknown, turn: Turn): Promise<Part<unknown, unknown>> {
  return new (await PARTS[name as keyof typeof PARTS]())(setup as never, turn);
}
