import { expect, it } from "vitest";
import { AR1_MAXIMUM, ar1Series } from "../../reproduce/support/optimisers.js";
import { OPTIMIZERS } from "../../src/optim/optimizers.js";
import { expectClose } from "../support/numbers.js";
import { modelPath } from "../support/references.js";
import { json, scratch, ssm } from "./support.js";

const data = scratch().file("ar1.csv", ["y", ...ar1Series()].join("\n"));
const fitWith = (optimizer) => ["fit", modelPath("noisy_ar1"), data, "--optimizer", optimizer];

it.each(OPTIMIZERS)("$name fits an autoregression", async ({ name }) => {
  const { params, loglik, converged, optimizer } = await json(fitWith(name));
  expect([converged, optimizer]).toEqual([true, name]);
  expectClose(loglik - AR1_MAXIMUM.loglik, 0, 1e-3);
  expectClose([params.phi, Math.log(params.sd_state), Math.log(params.sd_obs)], AR1_MAXIMUM.point, 0.01);
});

it("takes nested settings, and fails while still giving its result if it does not converge", async () => {
  const { code, stdout, stderr } = await ssm(
    fitWith("novograd(rate: 0.001, steps: 5, rates: each(phi: 2), schedule: cosine)"),
  );
  expect(code).toBe(1);
  expect(stdout).toContain("phi");
  expect(stderr).toContain("not at the top after 5 steps");
});
