// One name means one thing in every command.
import { expect, test } from "vitest";
import { fit, forecast, sample } from "../../src/api/index.js";
import { COMMANDS, TOOLS } from "../../src/cli/commands/index.js";
import { flagsOf } from "../../src/commands/command.js";
import { flagName } from "../../src/commands/options.js";
import { loadModel } from "../../src/node/index.js";
import { NILE, scratch, ssm } from "./support.js";

const tables = [...COMMANDS.map((one) => ({ ...one.options, ...flagsOf(one) })), ...TOOLS.map((one) => one.options)];
const options = tables.flatMap((table) => Object.entries(table).map(([name, one]) => ({ ...one, name })));
const flags = options.filter(({ help }) => help).map((one) => ({ ...one, flag: flagName(one.name, one) }));

/** Each `key` that goes with more than one `field`, and those. */
function clashes(entries, key, field) {
  const valuesOf = (name) => new Set(entries.filter((one) => one[key] === name).map((one) => one[field]));
  const all = entries.map((one) => [one[key], [...valuesOf(one[key])].toSorted((a, b) => (a < b ? -1 : 1))]);
  return Object.fromEntries(all.filter(([, values]) => values.length > 1));
}

test("an option of one name takes one kind of value, but for those listed", () => {
  expect(clashes(options, "name", "form")).toEqual({ at: ["commas", "text"], draws: ["number", "sample"] });
});

test("an option has one flag, and a flag one option, but for start values", () => {
  expect(clashes(flags, "name", "flag")).toEqual({});
  expect(clashes(flags, "flag", "name")).toEqual({ "--params": ["params", "start"] });
});

test("an option has one default, wherever it has any", () => {
  const defaulted = options.filter((one) => "default" in one);
  expect(defaulted.length).toBeGreaterThan(10);
  expect(clashes(defaulted, "name", "default")).toEqual({});
});

test.for([
  [["forecast", "--steps", "1", "--draws", "1000"], /must be a saved sample[^]*only 'sample' takes a number/],
  [["loo", "--draws", "1000"], /only 'sample' takes a number/],
  [["sample", "--draws", "draws.json"], /must be a number[^]*--out saves them/],
])("%j is told of the other meaning", async ([[command, ...rest], message]) => {
  expect(await ssm([command, ...NILE, ...rest])).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test("so is a caller of the library", () => {
  const [model, data] = [loadModel(NILE[0]), { flow: [1, 2, 3] }];
  expect(() => forecast(model, data, { steps: 1, draws: 1000 })).toThrow(/only 'sample' takes a number/);
  expect(() => sample(model, data, { draws: { all: Array(1000).fill(0) } })).toThrow(/^.{0,200}\n.*counts the draws/);
  expect(() => fit(model, data, { params: { var_obs: 1 } })).toThrow(/is the option 'start'/);
});

const { file } = scratch();

test("a series' line of CSV leaves out what belongs to single draws, or is saved for later commands", async () => {
  const model = file("m.ssm", "model M {\nparam mu ~ normal(0, 1)\nobserve y\ny[t] ~ normal(mu, 1)\n}");
  const data = file("d.csv", "shop,month,y\na,2024-01,1\na,2024-02,2\na,2024-03,0\n");
  async function fieldsOf(command, ...more) {
    const { stdout } = await ssm([command, model, data, "--by", "shop", ...more]);
    return [
      ...new Set(
        stdout
          .split("\n")[0]
          .split(",")
          .map((column) => column.split(".")[0]),
      ),
    ].join(" ");
  }
  expect(await fieldsOf("fit")).toBe("shop converged nobs loglik aic bic params stderr iterations");
  expect(await fieldsOf("sample", "--draws", "20", "--warmup", "20")).toBe("shop converged chains warmup summary");
});
