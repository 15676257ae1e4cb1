// On each supported Node, installs the package with no lock file, as a user would today, and runs a first job.
import assert from "node:assert/strict";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { exitOnSignals } from "./emulator.js";
import { NODE_VERSIONS, withNode } from "./node-versions.js";
import { initAndRun } from "./package/first-steps.js";
import { environment, folderAt } from "./package/folder.js";
import { checkout, commitWorkingTree, packTarball } from "./package/install.js";

const AWS_PACKAGE = /(?:^|\/)(@(?:aws-sdk|aws|smithy)\/[^/]+)$/;
const { dependencies } = checkout.readJson("package.json");

/**
 * The AWS SDK drops versions of Node in minor releases, and its packages ask for each other by open ranges. So
 * package.json pins every one of them, and npm uses those copies throughout.
 */
function checkSdkIsPinned(project) {
  const installed = Object.entries(project.readJson("package-lock.json").packages)
    .filter(([path]) => AWS_PACKAGE.test(path))
    .map(([path, { version }]) => `${AWS_PACKAGE.exec(path)[1]}@${version}`);
  const pinned = Object.entries(dependencies)
    .filter(([name]) => AWS_PACKAGE.test(name))
    .map(([name, version]) => `${name}@${version}`);
  assert.deepEqual(installed.sort(), pinned.sort());
}

/** A local job loads none of them. */
function loadSdkClients(project) {
  const clients = Object.keys(dependencies).filter((name) => name.startsWith("@aws-sdk/client-"));
  project.run("node", "--input-type=module", "--eval", clients.map((name) => `import "${name}";`).join(""));
}

exitOnSignals();
const scratch = realpathSync(mkdtempSync(join(tmpdir(), "chunkline-install-")));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

const repository = folderAt(join(scratch, "chunkline"));
commitWorkingTree(repository);
const tarball = packTarball(repository);

for (const version of NODE_VERSIONS) {
  const env = withNode(version, { ...environment, npm_config_prefer_offline: "false" });
  const project = folderAt(join(scratch, `node-${version}`), env);
  const running = project.run("node", "--version").trim();
  assert.ok(running.startsWith(`v${version}.`), running);
  project.run("npm", "init", "--yes");
  project.run("npm", "install", "--engine-strict", tarball);
  checkSdkIsPinned(project);
  loadSdkClients(project);
  initAndRun(project);
  console.log(`ok  Node ${running}: a fresh install runs its first job`);
}
