import { join } from "node:path";
import { COMMAND, figure, ROOT } from "../support/context.mjs";
import { runNode } from "../support/processes.mjs";

export const summary = "'ssm sample' on the Nile as a whole process: four chains of 1,000 + 1,000 draws";

const DATA = join(ROOT, "models", "data", "nile.csv");

const CASES = [
  { name: "nuts, flat priors", model: "nile_local_level", sampler: "nuts", seconds: 2 },
  { name: "nuts, proper priors", model: "nile_priors", sampler: "nuts", seconds: 2 },
  { name: "pmmh, proper priors", model: "nile_priors", sampler: "pmmh" },
];

export async function run(context) {
  for (const one of CASES) await context.measure(one.name, () => time(context, one));
}

function time(context, { model, sampler, seconds }) {
  const argv = ["sample", join(ROOT, "models", `${model}.ssm`), DATA, "--sampler", sampler, "--json"];
  const runs = Array.from({ length: context.quick ? 1 : 3 }, () => runNode(COMMAND, ...argv));
  const [{ ms, megabytes, stdout }] = runs.toSorted((a, b) => a.ms - b.ms);
  const parameters = Object.values(JSON.parse(stdout).summary);
  const rhat = Math.max(...parameters.map((one) => one.rhat));
  const ess = Math.min(...parameters.map((one) => one.ess));
  context.verify(`R-hat, at most ${rhat.toFixed(4)}, is below 1.01`, rhat < 1.01);
  if (seconds) context.atMost("time", ms / 1000, seconds, " s");
  else context.note(`time: ${figure(ms / 1000)} s`);
  context.note(`effective draws: ${figure(ess)}, or ${figure((1000 * ess) / ms)} a second; ${figure(megabytes)} MB`);
}
