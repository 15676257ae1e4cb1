// Checks the links of the READMEs and the manual. Type-checks their samples, each as a file of its own, and test/types.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { brokenLinks } from "./doc-links.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const manual = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
const pages = [
  "README.md",
  "CONTRIBUTING.md",
  "CHANGELOG.md",
  "examples/README.md",
  ...manual.map((name) => `docs/${name}`),
];

const broken = pages.flatMap((page) => brokenLinks(root, page));
console.log(broken.length > 0 ? broken.join("\n") : `the links of ${pages.length} pages hold`);

const folder = join(root, ".cache", "doc-samples");
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });

let samples = 0;
for (const page of pages) {
  const text = readFileSync(join(root, page), "utf8");
  for (const { 1: code, index } of text.matchAll(/^```ts\n(.*?)^```/gms)) {
    // Padded, so that an error's line number is the page's own.
    const padding = "\n".repeat(text.slice(0, index).split("\n").length);
    writeFileSync(join(folder, `${page.replace("/", "-")}.${++samples}.ts`), `${padding}${code}\nexport {};\n`);
  }
}

const compilerOptions = { incremental: false, tsBuildInfoFile: null };
writeFileSync(
  join(folder, "tsconfig.json"),
  JSON.stringify({ extends: "../../tsconfig.json", compilerOptions, include: [".", "../../test/types"] }),
);
const { status } = spawnSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", folder], {
  stdio: "inherit",
});
if (status === 0) console.log(`${samples} samples compile`);
process.exit(status === 0 && broken.length === 0 ? 0 : 1);
