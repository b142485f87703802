import { build, CompileError } from "./dist.js";

await build().catch((error) => {
  // tsc has printed what is wrong.
  if (!(error instanceof CompileError)) throw error;
  process.exitCode = 1;
});
