import { expect, test } from "vitest";
import { expectClose } from "../support/numbers.js";
import { modelPath } from "../support/references.js";
import { json, scratch, ssm } from "./support.js";

const { file } = scratch();

test.each([
  {
    name: "gp_factors",
    optimizer: "gppca",
    sizes: ["--set", "series=3", "--set", "factors=1"],
    truth: { sd: 0.2, "common.loadings": [[0.6], [0], [0.8]], "common.range": [6], "common.sd": [2] },
  },
  { name: "particles", optimizer: "interaction", sizes: ["--set", "n=5", "--set", "dt=0.05"], truth: { sd: 0.002 } },
])("$name goes from data to a saved fit and a forecast", async ({ name, optimizer, sizes, truth }) => {
  const [model, data, saved] = [modelPath(name), file("data.csv"), file("fit.json")];
  await ssm(["simulate", model, ...sizes, "--params", file("truth.json", truth), "--steps", "80", "--out", data]);
  const fitted = await json(["fit", model, data, ...sizes, "--out", saved]);
  expect(fitted).toMatchObject({ converged: true, optimizer });
  expectClose(fitted.params.sd, truth.sd, 0.2, 0);

  const ahead = await json(["forecast", model, data, "--params", saved, "--steps", "2"]);
  expect(ahead.time).toEqual([81, 82]);
  expectClose(ahead.loglik, fitted.loglik, 1e-10);
});
