// Bencomo, Snell and Griffiths's (2023) implicit MAP filter, in which stopping an optimiser early stands for the prior.
import { quoted } from "../../../diagnostics/index.js";
import { DISTRIBUTIONS } from "../../../distributions/index.js";
import { centreOf, dependenceOf, type Model, type Obstacle, parameterShapes, probe } from "../../../model/index.js";
import { type Rule, type Series, withRole } from "../../../model/index.js";
import { type Method, refuse, refuseDiffuse } from "../../engine/contract.js";
import { implicitFilter } from "./filter.js";
import { IMPLICIT_SETTINGS, type ImplicitSettings, optimizerOf } from "./settings.js";

const isState = ({ role }: Series) => role === "state";

function distributionOf(rule: Rule | undefined): Obstacle | undefined {
  return rule && { what: `'${rule.targets[0].name}' has a '${rule.distribution}' distribution`, span: rule.span };
}

/** An observation that reads the states only for its spread, as one of a volatility does. */
function blindMean(model: Model): Obstacle | undefined {
  const options = { parameterShape: parameterShapes(model.parameters), logged: model.logged };
  const blind = model.observations.find((rule) => {
    if (!rule.needs.reads.some(({ series }) => isState(series))) return false;
    const probed = probe(rule.law, options, (law) => [centreOf(law)]);
    return !dependenceOf(probed, isState)[0].on;
  });
  return blind && { what: `the mean of '${blind.targets[0].name}' does not`, span: blind.span };
}

function refuseLoss(model: Model, { loss }: ImplicitSettings) {
  if (loss === "squared") {
    return refuse("means that depend on the states, for the squared loss", blindMean(model), 'use loss: "nll"');
  }
  const flat = model.observations.find(({ distribution }) => distribution === "uniform");
  const obstacle = model.structure.observation.exact ?? distributionOf(flat);
  return refuse("a smooth observation density, for the 'nll' loss", obstacle, 'use loss: "squared"');
}

function unreadStates(model: Model): string[] {
  const read = new Set(model.observations.flatMap(({ needs }) => needs.reads.map(({ series }) => series)));
  return withRole(model, "state").flatMap((series) => (read.has(series) ? [] : [series.name]));
}

const ONE_VECTOR = "it keeps one state vector, and no distribution";

export const implicit: Method<ImplicitSettings> = {
  name: "implicit",
  summary: "a few steps of an optimiser at each row, with no variances and no likelihood",
  settings: IMPLICIT_SETTINGS,
  stochastic: false,
  noLikelihood: ONE_VECTOR,
  noVariances: ONE_VECTOR,
  onLinearModels: { differs: "its gain comes from the optimiser's settings, not from the model's noise" },
  refusal(model, settings) {
    // This is the first sight of the settings, so a slip in the optimiser's own is found with the model's errors.
    optimizerOf(settings);
    const counted = model.transitions.find(({ distribution = "" }) => DISTRIBUTIONS.get(distribution)?.discrete);
    return (
      refuseDiffuse(model) ??
      refuse("states that are free to move", model.structure.constraint) ??
      refuse("continuous states", distributionOf(counted)) ??
      refuseLoss(model, settings)
    );
  },
  suits: () => false,
  build: implicitFilter,
  review({ data }) {
    const warnings = [`'implicit' gives no variances, no intervals and no likelihood: ${ONE_VECTOR}`];
    const unread = unreadStates(data.model);
    if (unread.length > 0) {
      warnings.push(
        `'implicit' corrects only the states that an observation reads, so nothing but the transition moves ${quoted(unread, "and")}`,
      );
    }
    return { warnings };
  },
};
