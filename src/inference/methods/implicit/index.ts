// Bencomo, Snell and Griffiths's (2023) implicit MAP filter, in which stopping an optimiser early stands for the prior.
import { quoted, thatApply } from "../../../diagnostics/index.js";
import { centreOf, dependenceOf, type Model, type Obstacle, probeIn } from "../../../model/index.js";
import { type Series, withRole } from "../../../model/index.js";
import { filtering, type Findings, type Method, type Review } from "../../engine/contract.js";
import { lawThat, refuse, refuseDiffuse } from "../../engine/refusals.js";
import { implicitFilter } from "./filter.js";
import { IMPLICIT_SETTINGS, type ImplicitSettings, optimizerOf } from "./settings.js";

const isState = ({ role }: Series) => role === "state";

/** An observation that reads the states only for its spread, as one of a volatility does. */
function blindMean(model: Model): Obstacle | undefined {
  const blind = model.observations.find((rule) => {
    if (!rule.needs.reads.some(({ series }) => isState(series))) return false;
    const probed = probeIn(model, rule.law, (law) => [centreOf(law)]);
    return !dependenceOf(probed, isState)[0].on;
  });
  return blind && { what: `the mean of '${blind.targets[0].name}' does not`, span: blind.span };
}

function refuseLoss(model: Model, { loss }: ImplicitSettings) {
  if (loss === "squared") {
    return refuse("means that depend on the states, for the squared loss", blindMean(model), 'use loss: "nll"');
  }
  const obstacle = model.structure.observation.exact ?? lawThat(model.observations, ({ edges }) => edges, "has edges");
  return refuse("a smooth observation density, for the 'nll' loss", obstacle, 'use loss: "squared"');
}

function unreadStates(model: Model): string[] {
  const read = new Set(model.observations.flatMap(({ needs }) => needs.reads.map(({ series }) => series)));
  return withRole(model, "state").flatMap((series) => (read.has(series) ? [] : [series.name]));
}

const ONE_VECTOR = "it keeps one state vector, and no distribution";

export const implicit: Method<ImplicitSettings, "implicit"> = {
  name: "implicit",
  summary: "a few steps of an optimiser at each row, with no variances and no likelihood",
  settings: IMPLICIT_SETTINGS,
  plan(model, settings) {
    // This is the first sight of the settings, so a slip in the optimiser's own is found with the model's errors.
    optimizerOf(settings);
    return (
      refuseDiffuse(model) ??
      refuse("states that are free to move", model.structure.constraint) ??
      refuse(
        "continuous states",
        lawThat(model.transitions, ({ discrete }) => discrete, "gives whole numbers"),
      ) ??
      refuseLoss(model, settings) ?? {
        accuracy: "approximate",
        members: 1,
        operations: filtering(implicitFilter, ""),
        lacks: { likelihood: `it has no likelihood, as ${ONE_VECTOR}` },
        review,
      }
    );
  },
};

function review({ data }: Review): Findings {
  const unread = unreadStates(data.model);
  const warnings = thatApply([
    `'implicit' gives no variances, no intervals and no likelihood: ${ONE_VECTOR}`,
    unread.length > 0 &&
      `'implicit' corrects only the states that an observation reads, so nothing but the transition moves ${quoted(unread, "and")}`,
  ]);
  return { warnings };
}
