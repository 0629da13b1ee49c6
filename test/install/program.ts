// A user's program, which imports the entry points. It is compiled against the installed package.
import { compile, fit, loglik, sample, simulate } from "ssmlang";
import { objective, square, sub, sum } from "ssmlang/autodiff";
import { dist, math, model } from "ssmlang/builder";
import { loadData, loadModel, sampleInParallel } from "ssmlang/node";
import { lbfgs } from "ssmlang/optim";

const MODELS = "node_modules/ssmlang/models";
const data = loadData(`${MODELS}/data/nile.csv`);

const nile = model("Nile")
  .param(["var_level", "var_obs"], { above: 0 })
  .state("level")
  .observe("flow")
  .equations(({ level, flow, var_level, var_obs }) => [
    level.start(1).follows(dist.diffuse),
    level.now.follows(dist.normal(level.lag(), math.sqrt(var_level))),
    flow.now.follows(dist.normal(level.now, math.sqrt(var_obs))),
  ]);
const { params } = fit(compile(nile), data);

const bowl = objective((x) => sum(square(sub(x, 3))), new Float64Array(1));
const { position } = lbfgs(bowl, bowl.start);

const withPriors = loadModel(`${MODELS}/nile_priors.ssm`);
// What a simulation gives must pass for data.
loglik(withPriors, simulate(withPriors, { params, steps: 5 }).series, { params });
const options = { chains: 2, warmup: 100, draws: 100 };
const onThreads = await sampleInParallel(withPriors, data, { ...options, threads: 2 });
const threadsAgree = JSON.stringify(onThreads) === JSON.stringify(sample(withPriors, data, options));

console.log(JSON.stringify({ params, minimum: position[0], threadsAgree }));
