// The page that `rdbkit web` writes: one file, whose policy lets its own script run and nothing be loaded or sent.
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { COMMON, FOR_BROWSERS, licencesOf } from "./common.js";

const asText = (text) => text.replace(/[&<]/g, (character) => `&#${character.charCodeAt(0)};`);

export async function bundlePage() {
  const [code, style] = await Promise.all(
    ["web/page/main.tsx", "web/page/style.css"].map((path) =>
      build({ ...COMMON, ...FOR_BROWSERS, entryPoints: [path], external: [], write: false }),
    ),
  );
  const script = code.outputFiles[0].text;
  if (/<!--|<\/script/i.test(script)) throw new Error("the page's script has text that would end its element");
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${createHash("sha256").update(script).digest("base64")}' 'wasm-unsafe-eval'`,
    "worker-src blob:",
    "style-src 'unsafe-inline'",
    "base-uri 'none'",
    "form-action 'none'",
  ];
  mkdirSync("dist/web", { recursive: true });
  writeFileSync(
    "dist/web/rdbkit.html",
    `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy.join("; ")}">
<title>rdbkit</title>
<style>${style.outputFiles[0].text}</style></head>
<body><div id="app"></div><noscript>This page needs JavaScript.</noscript>
<footer><details><summary class="soft">Licences</summary><pre style="white-space:pre-wrap">${asText(`rdbkit\n\n${readFileSync("LICENSE", "utf8")}\n\n${licencesOf(code.metafile)}`)}</pre></details></footer>
<script id="sample" type="text/plain">${readFileSync("web/page/sample.rdb", "base64")}</script>
<script id="script">${script}</script></body></html>
`,
  );
}
