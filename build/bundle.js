// The bundles, made straight from the source in a fraction of a second, with no type check.
import { writeFileSync } from "node:fs";
import { build } from "esbuild";
import { bundleCommand } from "./command.js";
import { COMMON, licencesOf } from "./common.js";
import { generate } from "./generate.js";

export async function bundle() {
  await generate();
  await bundleCommand();
  // On Node, Buffer's native methods are much of the speed. A browser gets the `buffer` package in its place.
  const { metafile } = await build({
    ...COMMON,
    entryPoints: { index: "src/browser.ts" },
    outdir: "dist/browser",
    format: "esm",
    platform: "browser",
    inject: ["build/buffer.js"],
    // These expect a Buffer too.
    external: COMMON.external.filter((name) => !/^(stream-|php-serialize)/.test(name)),
    alias: { "node:string_decoder": "./build/empty.js" },
  });
  writeFileSync("dist/browser/LICENSES", licencesOf(metafile));
}
