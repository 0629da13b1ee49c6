// Fuzzing. A case depends only on its target and its number, and passes if it gives a result or a diagnostic.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { unzipSync, zipSync } from "fflate";
import {
  check,
  compile,
  forecast,
  format,
  parseParquet,
  parseTable,
  readTable,
  SsmError,
} from "../../src/api/index.js";
import { splitBy, tableFromPlain } from "../../src/data/index.js";
import { DISTRIBUTIONS } from "../../src/distributions/index.js";
import { FUNCTION_NAMES } from "../../src/dsl/calls.js";
import { generator } from "../support/numbers.js";
import { ROOT } from "../support/references.js";
import { generatedLayout, generatedModel, generatedTable, mutated, mutatedBytes } from "./text.js";

function filesIn(folder, ending) {
  const names = readdirSync(join(ROOT, folder)).filter((name) => name.endsWith(ending));
  return names.toSorted().map((name) => readFileSync(join(ROOT, folder, name)));
}

const [RIGHT, WRONG] = ["models", "test/dsl/wrong"].map((folder) => filesIn(folder, ".ssm").map(String));
const TABLES = filesIn("models/data", ".csv").map((bytes) =>
  String(bytes).replace(/,\w+/, ",y").split("\n", 12).join("\n"),
);
const PARQUET = filesIn("test/data/fixtures", ".parquet");
const WORKBOOK = unzipSync(filesIn("test/data/fixtures", ".xlsx")[0]);
const VOCABULARY = { functions: [...FUNCTION_NAMES], laws: [...DISTRIBUTIONS.keys()] };
const READER = compile("model Reader {\n observe y\n use x = level(sd: 1)\n y[t] ~ normal(x[t], 1)\n}");

function tryModel(source) {
  const once = format(source);
  if (format(once) !== once) throw new Error("formatting it twice differs from formatting it once");
  check(compile(source));
}

function tryTable(table, { by, ...options }) {
  const split = by && splitBy(table, table.names.at(-1) ?? "");
  const part = split ? tableFromPlain(JSON.parse(JSON.stringify(split.part(split.keys[0])))) : table;
  forecast(READER, part, { ...options, steps: 2 });
}

const READINGS = [
  {},
  {},
  {},
  { fill: true },
  { decimal: "comma" },
  { dates: "mdy" },
  { dates: "serial" },
  { by: true },
  { fill: false },
  { dates: "yyyyww" },
  { where: { id: 1 } },
];

/** Each makes an input from random numbers, and gives the function that tries it. */
export const TARGETS = {
  "damaged models"(random) {
    const [text, other] = [random.pick(random.pick([RIGHT, WRONG])), random.pick(RIGHT)];
    const input = mutated(random, text.replace(/#.*/g, ""), other);
    return { input, run: () => tryModel(input) };
  },
  "generated models"(random) {
    const input = generatedModel(random, VOCABULARY);
    return { input, run: () => tryModel(input) };
  },
  tables(random) {
    const text = random.uniform() < 0.2 ? random.pick(TABLES) : generatedTable(random);
    const input = random.pick([
      () => text,
      () => mutated(random, text, generatedTable(random)),
      () => mutatedBytes(random, Buffer.from(text, random.pick(["utf8", "utf16le", "latin1"]))),
    ])();
    const options = random.pick(READINGS);
    return { input, run: () => tryTable(parseTable(input), options) };
  },
  layouts(random) {
    const text = generatedLayout(random);
    const input = random.uniform() < 0.5 ? text : mutated(random, text, generatedLayout(random));
    const options = random.pick(READINGS);
    return { input, run: () => tryTable(parseTable(input), options) };
  },
  workbooks(random) {
    // Damage to the archive stops at its checks, so it is the parts inside that are damaged.
    const name = random.pick(Object.keys(WORKBOOK));
    const input = zipSync({ ...WORKBOOK, [name]: mutatedBytes(random, Buffer.from(WORKBOOK[name])) });
    return { input, run: async () => tryTable(await readTable(input, "f", { sheet: random.pick(["1", "2"]) }), {}) };
  },
  parquet(random) {
    const input = mutatedBytes(random, random.pick(PARQUET));
    return { input, run: async () => tryTable(await parseParquet(input), {}) };
  },
};

/** Only a hang comes near this. It cannot interrupt what follows an `await`. */
const MILLISECONDS_FOR_A_CASE = 60_000;

/** Gives "result" or "diagnostic". Anything else is thrown, with the input. */
export async function runCase(target, number) {
  const { input, run } = TARGETS[target](generator(number));
  try {
    await runInNewContext("run()", { run }, { timeout: MILLISECONDS_FOR_A_CASE, displayErrors: false });
    return "result";
  } catch (error) {
    if (error instanceof SsmError && !error.message.includes("[object Object]")) return "diagnostic";
    const shown = typeof input === "string" ? input : Buffer.from(input).toString("base64");
    throw new Error(`case ${number} of '${target}': ${error.stack}\n${shown.slice(0, 3000)}`, { cause: error });
  }
}
