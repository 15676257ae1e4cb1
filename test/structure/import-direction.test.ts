import { Linter } from "eslint";
import { join } from "node:path";
import { expect, test } from "vitest";
import { importDirection } from "../../scripts/import-direction.js";
import { ROOT } from "../support/workspace.js";

const CONFIG = {
  files: ["**/*.ts"],
  plugins: { chunkline: { rules: { direction: importDirection } } },
  rules: { "chunkline/direction": "error" },
};

const lint = (file, code) => new Linter({ cwd: ROOT }).verify(code, CONFIG, join(ROOT, file)).map((m) => m.message);

test.each([
  ["src/core/a.ts", 'import "../io/limits.js";', "src/core may not import src/io"],
  ["src/index.ts", 'export * from "../cdk/index.js";', "may not import cdk"],
  ["src/io/input/a.ts", 'import "../formats/csv/b.js";', "input may not import formats/csv"],
  ["src/io/schema/a.ts", 'export { b } from "../input/b.js";', "schema may not import input"],
  ["src/io/formats/csv/a.ts", 'await import("../json/b.js");', "formats/csv may not import formats/json"],
  ["src/io/formats/csv/a.ts", 'import "../../rejects/b.js";', "formats/csv may not import rejects"],
  ["src/io/databases/sql/mysql/a.ts", 'import "../../mongodb/b.js";', "may not import databases/mongodb"],
  ["src/io/databases/sql/a.ts", 'import "../../formats/csv/b.js";', "may not import formats/csv"],
  ["src/io/new/a.ts", 'import "../input/b.js";', "src/io/new/a.ts has no layer"],
])("%s may not %s", (file, code, message) => {
  expect(lint(file, code)).toEqual([expect.stringContaining(message)]);
});

test.each([
  ["src/io/formats/csv/a.ts", 'import "../../input/b.js"; import "./b.js"; import "../../../core/b.js";'],
  ["src/io/readers/a.ts", 'import "../formats/csv/b.js"; import "../limits.js"; import "zod";'],
  ["src/stores/a.ts", 'import "../io/aws-sdk/b.js";'],
])("%s may %s", (file, code) => {
  expect(lint(file, code)).toEqual([]);
});
