// A model built in TypeScript, fitted and forecast. Its names and ranks are in every type.
import { compile, fit, forecast } from "ssmlang";
import { dist, math, model } from "ssmlang/builder";
import { loadData } from "ssmlang/node";

const nile = compile(
  model("Nile")
    .param(["var_level", "var_obs"], { above: 0 })
    .state("level")
    .observe("flow")
    .equations(({ level, flow, var_level, var_obs }) => [
      level.start(1).follows(dist.diffuse),
      level.now.follows(dist.normal(level.lag(), math.sqrt(var_level))),
      flow.now.follows(dist.normal(level.now, math.sqrt(var_obs))),
    ]),
);
const data = loadData("node_modules/ssmlang/models/data/nile.csv");

const fitted = fit(nile, data);
const noise: number = fitted.params.var_obs;
const ahead: (number | null)[] = forecast(nile, data, { params: fitted, steps: 3 }).observed.flow.mean;
console.log(JSON.stringify({ noise, ahead }));
