// npm's `prepare`: builds dist/ after `npm ci`, before `npm pack`, and in the temporary clone of an install from git.
//
// To prepare that clone, npm runs `npm install` in it, and passes its own settings on. So under `npm install -g` the
// inner install is global too. It brings none of the build's tools, and it leaves a link to the clone where the
// package is about to be unpacked. The link would dangle once the clone is deleted. Both are put right here.
import { execFileSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const { env } = process;
const isGlobal = env.npm_config_global === "true" || env.npm_config_location === "global";
const isInnerInstall = Boolean(env._PACOTE_NO_PREPARE_);

function removeLinkToClone() {
  const place = join(env.npm_config_global_prefix, process.platform === "win32" ? "" : "lib", "node_modules/rdbkit");
  if (!existsSync(place) || !lstatSync(place).isSymbolicLink() || realpathSync(place) !== realpathSync(".")) return;
  unlinkSync(place);
  mkdirSync(place);
}

function installTools() {
  const flags = [
    "--global=false",
    "--location=project",
    "--prefix=.",
    "--include=dev",
    "--ignore-scripts",
    "--no-audit",
  ];
  execFileSync(process.execPath, [env.npm_execpath, "ci", ...flags], { stdio: "inherit" });
}

if (isGlobal && !existsSync("node_modules/typescript")) installTools();
if (isGlobal && isInnerInstall) removeLinkToClone();
// npm runs this script again when it packs the clone, so a build during the inner install would be wasted.
if (!isInnerInstall) await import("./main.js");
