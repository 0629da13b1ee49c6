// An esbuild plugin that keeps the unused parts of Chevrotain and ml-matrix out of the bundles.
import { readdirSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { prune } from "./prune.mjs";

const inProject = (path) => realpathSync(fileURLToPath(new URL(`../../${path}`, import.meta.url)));

/** Each is turned off by an option that `src/dsl` gives to the lexer or the parser. */
const NEVER_RUN_IN_CHEVROTAIN = [
  // skipValidations
  "performRuntimeChecks",
  "performWarningRuntimeChecks",
  "validatePatterns",
  "validateGrammar",
  "validateLookahead",
  // safeMode, with line_breaks given for every token
  "RegExpParser",
  "getOptimizedStartCodesIndices",
  "canMatchCharCode",
  // No recoveryEnabled: each statement is parsed by itself.
  "computeAllProdsFollows",
  "getFollowsForInRuleRecovery",
  "tryInRuleRecovery",
  "tryInRepetitionRecovery",
  "findReSyncTokenType",
  "reSyncTo",
];

function filesIn(folder, ending) {
  const names = readdirSync(inProject(folder), { recursive: true }).filter((name) => name.endsWith(ending));
  const paths = names.filter((name) => !name.includes("__tests__")).map((name) => join(inProject(folder), name));
  return paths.map((path) => [path, readFileSync(path, "utf8")]);
}

/** A name after a dot. `Math` and `ad`, our own array library, are no package's objects. */
const READ = /(?<!\b(?:ad|Math))\.\w+/g;
/** Names in braces, as when importing or destructuring. */
const LISTED = /\{[\w\s,:]*\}/g;

/** The names by which TypeScript files could call a package. Its objects may also reach files that do not import it. */
function namesUsed(folder, name) {
  const uses = filesIn(folder, ".ts").flatMap(([, text]) => [
    text.match(READ),
    text.includes(`from "${name}"`) ? text.match(LISTED) : [],
  ]);
  return uses.join(" ").match(/\w+/g);
}

function prunedModules() {
  const modules = (...folders) => new Map(folders.flatMap((folder) => filesIn(`node_modules/${folder}`, ".js")));
  const chevrotain = modules("chevrotain/lib/src", "@chevrotain/gast/lib/src", "@chevrotain/regexp-to-ast/lib/src");
  return new Map([
    ...prune(chevrotain, namesUsed("src/dsl", "chevrotain"), NEVER_RUN_IN_CHEVROTAIN),
    ...prune(modules("ml-matrix/src"), namesUsed("src", "ml-matrix")),
  ]);
}

const pruned = prunedModules();

export const trimDependencies = {
  name: "trim-dependencies",
  setup(bundler) {
    bundler.onResolve({ filter: /^lodash-es$/ }, () => ({ path: inProject("scripts/trim/lodash.mjs") }));
    // Its usual entry is one CommonJS file, of which nothing could be left out.
    bundler.onResolve({ filter: /^ml-matrix$/ }, () => ({
      path: inProject("node_modules/ml-matrix/src/index.js"),
      sideEffects: false,
    }));
    bundler.onLoad({ filter: /chevrotain|ml-matrix/ }, ({ path }) =>
      pruned.has(path) ? { contents: pruned.get(path) } : undefined,
    );
  },
};
