// Writes the declarations that the package's import paths lead to, and no others.
import { readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import ts from "typescript";

/** Their 50 MB of types take most of the time to read, and are needed only where a type is inferred from them. */
const LARGE_PACKAGES = /[\\/]node_modules[\\/](aws-cdk-lib|@aws-sdk)[\\/]/;

function holdsAny(node) {
  if (ts.isTypeAliasDeclaration(node) && node.name.text === "UninferredItem") return false;
  return node.kind === ts.SyntaxKind.AnyKeyword || ts.forEachChild(node, holdsAny);
}

function emit(root, isUnread = () => false) {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const entries = Object.values(exports).flatMap(({ types }) => types ?? []);
  const sources = new Set(entries.map((types) => join(root, relative("dist", types).replace(/\.d\.ts$/, ".ts"))));

  const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
  const options = {
    ...ts.convertCompilerOptionsFromJson(config.compilerOptions, root).options,
    // Checking is left to `npm run typecheck`.
    noCheck: true,
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    paths: undefined,
    rootDir: root,
    outDir: join(root, "dist"),
  };
  const host = {
    ...ts.createCompilerHost(options),
    fileExists: (path) => !isUnread(path) && ts.sys.fileExists(path),
    jsDocParsingMode: ts.JSDocParsingMode.ParseForTypeErrors,
  };
  const program = ts.createProgram([...sources], options, host);

  const built = new Map();
  // The set grows on the way, by what each declaration imports.
  for (const source of sources) {
    const file = program.getSourceFile(source);
    if (!file) throw new Error(`${source} is missing, though the package's declarations lead to it`);
    const { diagnostics } = program.emit(file, (path, text) => {
      built.set(relative(root, path), text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith(".")) sources.add(join(dirname(source), fileName.replace(/\.js$/, ".ts")));
      }
    });
    if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, host));
  }
  return built;
}

export function declarations(root) {
  const quick = emit(root, (path) => LARGE_PACKAGES.test(path));
  // The source has no other `any`, so one here stands for a type that was not read.
  const lacking = [...quick].find(([path, text]) => holdsAny(ts.createSourceFile(path, text, ts.ScriptTarget.Latest)));
  if (!lacking) return quick;
  console.error(`Reading AWS's types for ${lacking[0]}. Annotate that module's exports, and the build is quicker.`);
  return emit(root);
}
