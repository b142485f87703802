// The bundles, made straight from the source, with no type check.
import { writeFileSync } from "node:fs";
import { build } from "esbuild";
import { bundleCommand } from "./command.js";
import { COMMON, FOR_BROWSERS, licencesOf } from "./common.js";
import { generate } from "./generate.js";
import { bundlePage } from "./page.js";

export async function bundle() {
  await generate();
  await bundleCommand();
  await bundlePage();
  const { metafile } = await build({
    ...COMMON,
    ...FOR_BROWSERS,
    entryPoints: { index: "src/browser.ts" },
    outdir: "dist/browser",
    format: "esm",
    // These expect a Buffer too.
    external: COMMON.external.filter((name) => !name.startsWith("stream-")),
  });
  writeFileSync("dist/browser/LICENSES", licencesOf(metafile));
}
