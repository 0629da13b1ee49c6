// A network inside a model, trained by gradient steps on a loss of its own: the likelihood, with a penalty on the weights.
import { compile, likelihood, simulate } from "ssmlang";
import { abs, exp, mul, objective, sub, sum } from "ssmlang/autodiff";
import { adam, descend } from "ssmlang/optim";

const withDrive = (declaration: string) =>
  compile(`model Driven {
    ${declaration}
    param sd > 0
    input u
    state x
    observe y
    x[1] ~ normal(0, 1)
    x[t] ~ normal(0.5 * x[t-1] + drive(u[t]), 0.1)
    y[t] ~ normal(x[t], sd)
  }`);

const u = Array.from({ length: 300 }, (_, row) => 2 * Math.sin(row * row));
const truth = withDrive("fn drive(u) = sin(2 * u)");
const data = { u, y: simulate(truth, { u }, { params: { sd: 0.2 } }).series.y };

const learner = withDrive("param net: network[1, 1, hidden: 6]\n fn drive(u) = sum(net([u]))");
const { value } = likelihood(learner, data);
const [size] = learner.parameters[0].shape;
const loss = objective(({ net, logSd }) => sub(mul(0.1, sum(abs(net))), value({ net, sd: exp(logSd) })), {
  net: Float64Array.from({ length: size }, (_, i) => 0.5 * Math.sin(i + 1)),
  logSd: 0,
});

const { position } = descend(loss, loss.start, { optimizer: adam({ rate: 0.03 }), steps: 1500 });
const { net, logSd } = loss.unpack(position);
const sd = Math.exp(logSd);
console.log(JSON.stringify({ sd, loglik: value({ net, sd }), atTruth: likelihood(truth, data).value({ sd: 0.2 }) }));
