// build/prepare.js under the real npm. The package is a small stand-in, since a real build takes most of a minute.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { root } from "../../support/needs.js";
import { folder } from "../../support/run.js";

const FILES = {
  "package.json": JSON.stringify({
    ...{ name: "rdbkit", version: "1.0.0", type: "module", bin: { rdbkit: "dist/bin.js" }, files: ["dist"] },
    scripts: { prepare: "node build/prepare.js" },
    devDependencies: { typescript: "file:tool" },
  }),
  "tool/package.json": '{"name":"typescript","version":"1.0.0"}',
  "tool/index.js": 'module.exports = "#!/usr/bin/env node\\nconsole.log(`built`)";',
  "build/main.js": `import { mkdirSync, writeFileSync } from "node:fs";
    import program from "typescript";
    mkdirSync("dist");
    writeFileSync("dist/bin.js", program);`,
};

test("a global install from a git URL gives a command that runs", () => {
  const [repository, prefix] = [folder(), folder()];
  for (const [path, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(repository, path)), { recursive: true });
    writeFileSync(join(repository, path), text);
  }
  cpSync(join(root, "build/prepare.js"), join(repository, "build/prepare.js"));
  const env = { PATH: process.env.PATH, HOME: folder(), npm_config_offline: "true" };
  const run = (program, ...args) => execFileSync(program, args, { cwd: repository, env, encoding: "utf8" });
  run("npm", "install", "--package-lock-only", "--ignore-scripts");
  run("git", "init", "--quiet", "--initial-branch=main");
  run("git", "add", ".");
  run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "-m", "All");

  run("npm", "install", "--global", "--prefix", prefix, `git+${pathToFileURL(repository)}`);
  expect(run(join(prefix, "bin/rdbkit"))).toBe("built\n");
}, 120_000);
