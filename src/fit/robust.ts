// Errors that rest on the rows' scores: the sandwich H⁻¹ G H⁻¹ and the outer product G⁻¹, where G sums the scores' squares.
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { InputError } from "../diagnostics/index.js";
import { type Problem, rowDensities } from "../inference/index.js";
import { type NamedValues, ownParameters, withLivePriors } from "../model/index.js";
import { addScaled, dot, zerosLike } from "../optim/vector.js";
import type { Curvature, Direction } from "./curvature.js";
import type { Ending } from "./learner.js";

export type ScoreErrors = "robust" | "opg";

/** In standard errors. A filter's remainder has no derivative, so the scores are central differences. */
const STEP = 1e-3;
/** Scores that vary this much less than the Hessian says do not span the parameters. */
const LEAST_SHARE = 1e-6;

export function refuseScoreErrors({ model, choice }: Problem, fixed: NamedValues, kind: ScoreErrors): void {
  const refuse = (reason: string, hint: string) =>
    new InputError({ code: "no-scores", message: `'${kind}' errors ${reason}`, hint });
  const [own] = ownParameters(model, fixed);
  if (own)
    throw refuse(
      `need each row's own term of the likelihood, but '${own.name}' ties a series' rows together`,
      "leave out --stderr",
    );
  const [first] = withLivePriors(model, fixed);
  if (first)
    throw refuse(`are for maximum likelihood, but '${first.name}' has a prior`, "take out the priors, or use 'sample'");
  if (choice.plan.operations.filter && !choice.plan.random) return;
  throw refuse(
    `need each row's own term of the likelihood, free of random error, which '${choice.entry.name}' does not give`,
    "leave out --stderr, or name a filter such as 'ukf' or 'adf' with --method",
  );
}

/** The same directions' span, curved as the inverse of that covariance is; or why there is none. */
export function byScores({ objective, point }: Ending, curvature: Curvature, kind: ScoreErrors): Curvature | string {
  const { problem, space } = objective;
  refuseScoreErrors(problem, space.fixed, kind);
  const hasScore = (one: Direction) => one.kind === "curved" && !one.isThreshold;
  const curved = curvature.directions.filter(hasScore);
  if (curved.length === 0) return curvature;
  // Along these steps H is the identity, so both covariances have the eigenvectors of G.
  const steps = curved.map((one) => one.step.map((x) => x / Math.sqrt(one.curvature)));
  const densities = (step: Float64Array, length: number) => {
    const values = space.values(addScaled(point.position, length, step));
    return Float64Array.from(problem.parts.flatMap((part) => [...rowDensities(part.problem, values)]));
  };
  const scores = steps.map((step) =>
    addScaled(densities(step, STEP), -1, densities(step, -STEP)).map((x) => x / (2 * STEP)),
  );
  if (!scores.every((score) => score.every(Number.isFinite))) return "some row has no score at the estimate";
  const products = new Matrix(scores.map((one) => scores.map((other) => dot(one, other))));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(products, { assumeSymmetric: true });
  if (Math.min(...realEigenvalues) < LEAST_SHARE)
    return `too few rows bear on some of the parameters for '${kind}' errors`;
  const directions = realEigenvalues.map((share, column): Direction => {
    const step = steps.reduce<Float64Array>(
      (sum, one, k) => addScaled(sum, eigenvectorMatrix.get(k, column), one),
      zerosLike(point.position),
    );
    const inflation = kind === "robust" ? share : 1 / share;
    return { step, curvature: 1 / inflation, inflation, slope: dot(step, point.gradient), kind: "curved" };
  });
  return { ...curvature, directions: [...directions, ...curvature.directions.filter((one) => !hasScore(one))] };
}
