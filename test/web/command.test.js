import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { cli, file } from "../support/run.js";

test("the page goes to standard output, or to a file", () => {
  const path = file("rdbkit.html");
  expect(cli(["web", "-o", path])).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(cli(["web"]).stdout === readFileSync(path, "utf8")).toBe(true);
});
