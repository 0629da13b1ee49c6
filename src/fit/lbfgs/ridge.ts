// A maximum that lies in the limit where one parameter nears its bound and another grows to make up for that, as the
// variance of Student's t does when its degrees of freedom fall to 2.
import { range } from "../../autodiff/index.js";
import { quoted } from "../../diagnostics/index.js";
import { elementName } from "../../model/index.js";
import { type ConfirmedOptimum, confirmOptimum } from "./confirm.js";
import { LEVEL } from "./edge.js";
import { maximise, type OptimizerRun } from "./maximise.js";

/** The logarithm of how many times nearer to its bound than the guess from the data the first is held. */
const FAR_OUT = 9;

/** Rounding spoils the likelihood far along such a ridge, so the first is held a little short. Absent if there is none. */
export function offRidge(
  optimizerRun: OptimizerRun,
  { point: { position, value }, status, runaways, held = [] }: ConfirmedOptimum,
): { optimum: ConfirmedOptimum; warning: string } | undefined {
  if (status === "ended" || runaways.length > 0 || held.length > 0) return undefined;
  const { objective } = optimizerRun;
  const { axes } = objective.space;
  // One that is merely past mattering can move by itself at no loss.
  const isTied = (i: number, side: number) => objective.at(position.with(i, position[i] + side)).value < value - LEVEL;
  const [pressed, growing] = [-1, 1].map((side) =>
    range(axes.length).find((i) => axes[i].kind === "log" && side * position[i] > FAR_OUT && isTied(i, side)),
  );
  if (pressed === undefined || growing === undefined) return undefined;
  const share = -FAR_OUT / position[pressed];
  const from = objective.at(position.map((x, i) => (i === pressed || i === growing ? share * x : x)));
  const short = from.value > -Infinity && maximise(optimizerRun, from, [pressed]);
  if (!short || short.point.value < value - LEVEL) return undefined;
  const optimum = confirmOptimum(optimizerRun, short);
  if (!optimum.isMaximum) return undefined;
  const [first, second] = [pressed, growing].map((i) => quoted([elementName(axes[i].parameter, axes[i].element)]));
  const warning = `the likelihood is highest in the limit where ${first} reaches its bound and ${second} is infinite, so ${first} was held just short of that, and the size of ${second} means nothing: write the model so that ${first} may pass that bound, or give ${second} a prior`;
  return { optimum, warning };
}
