// Expectation propagation (Minka, 2001): each signal's site is the Gaussian that matches the moments which its density
// gives it, given all the other sites. Its error does not grow with the rows as the weights of whole paths do.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { brief, counted } from "../../../diagnostics/index.js";
import { wholeSetting } from "../../../diagnostics/settings.js";
import { signalFacts, type Signals } from "../../../model/index.js";
import type { Findings, Method, Review, Setup } from "../../engine/contract.js";
import { forwardPass } from "../../engine/passes.js";
import { refuseUnlessLinearDynamics } from "../../engine/refusals.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { unsettledWarning } from "../../numerics/gaussian/least-squares.js";
import { loglikErrorOf } from "../../numerics/particles/review.js";
import { type Guide, guideMarginals, NoiseForm } from "../../numerics/paths/guide.js";
import { guidedParticles } from "../../numerics/paths/guided-particles.js";
import { checkedSearch, MOST_PASSES, selectSeries } from "../../numerics/paths/mode.js";
import { FIXED_KEY, guidedPaths, passOf, pathsFor, withLastSample } from "../../numerics/paths/passes.js";
import { guideOnSignals, mapSignals, type SignalSites } from "../../numerics/paths/signal-sites.js";
import { standardised } from "../../numerics/paths/standardised.js";
import { type Cavity, hasHeavyTails, matchMoments, refuseForMatching } from "../../numerics/tilted.js";

const { add, div, mul, select, sub } = ad;

export interface EpSettings {
  /** The most sweeps over the rows. */
  readonly iterations: number;
}

/** Series, with an element for each signal. */
type Sites = SignalSites;

/** The sweeps end when no site moves its signal by more than this, in deviations. */
const SETTLED = 1e-7;
const SMALLEST_SHARE = 0.02;
/** What the other sites know of a signal is rounding error below this share of what all know. */
const FLAT = 1e-9;

/** The guided particles that check the result, and how far it may be from theirs beyond their error. */
const CHECKING_PARTICLES = 500;
const TOLERANCE = 0.25;
const TOLERANCE_OF_A_ROW = 0.002;

class Propagation {
  private readonly isHeavy: boolean;

  constructor(readonly form: NoiseForm) {
    this.isHeavy = hasHeavyTails(form.setup.system.model);
  }

  /** From each density alone. */
  firstSites(): Sites {
    return mapSignals(this.form.setup, undefined, (signals) => {
      const { centre, slope, weight } = matchMoments(signals, this.flatCavity(signals), this.isHeavy);
      return { centre, slope, weight: ad.max(weight, 0) };
    });
  }

  private flatCavity({ seen }: Signals): Cavity {
    return { mean: ad.zeros(seen.shape), precision: ad.zeros(seen.shape) };
  }

  guideFor(sites: Sites, points: Value): Guide {
    return guideOnSignals(this.form, points, sites, (_, own) => own);
  }

  /** The sites that each row's density asks for, how far they would move each signal, and the cavities. */
  private rematch(sites: Sites, marginals: GaussianMarginal) {
    return mapSignals(this.form.setup, { sites, marginals }, (signals, { sites: old, marginals: state }) => {
      const { mean, variance } = state.image(signals.at);
      const seen = ad.and(signals.seen, ad.less(0, variance));
      const whole = div(1, select(seen, variance, 1));
      const others = sub(whole, old.weight);
      const isKnown = ad.less(mul(FLAT, whole), others);
      const oldSlope = sub(old.slope, mul(old.weight, sub(mean, old.centre)));
      const cavity = {
        mean: select(isKnown, sub(mean, div(oldSlope, others)), 0),
        precision: select(isKnown, others, 0),
      };
      const { centre, slope, weight } = matchMoments({ ...signals, seen }, cavity, this.isHeavy);
      const [kept, found] = [
        { centre: mean, slope: oldSlope, weight: old.weight },
        { centre: mean, slope: sub(slope, mul(weight, sub(mean, centre))), weight },
      ];
      const moved = add(
        mul(ad.abs(sub(found.slope, kept.slope)), ad.sqrt(ad.abs(variance))),
        mul(ad.abs(sub(weight, old.weight)), variance),
      );
      return { kept, found, change: ad.sum(select(seen, ad.square(moved), 0)), cavity, seen, mean, variance };
    });
  }

  /** Sweeps until the sites settle. A sweep that does not bring them nearer makes the later ones shorter. */
  settle(most: number) {
    const origin = ad.zeros([ad.ROWS, this.form.setup.system.layout.size]);
    const sites = this.firstSites();
    const start = {
      kept: sites,
      found: sites,
      points: origin,
      change: ad.lift(Infinity),
      share: ad.lift(this.isHeavy ? 0.7 : 1),
    };
    const sweep = (state: typeof start) => {
      const between = (carry: Value, [kept, found]: Sites[]) => {
        const part = (name: keyof Sites) => add(kept[name], mul(state.share, sub(found[name], kept[name])));
        return { carry, output: { centre: kept.centre, slope: part("slope"), weight: part("weight") } };
      };
      const tried = ad.scan(between, ad.lift(0), [state.kept, state.found]).outputs;
      const marginals = guideMarginals(this.form, this.guideFor(tried, state.points));
      const { kept, found, change: changes } = this.rematch(tried, marginals);
      const change = ad.scan((total, one: Value) => ({ carry: ad.max(total, one) }), ad.lift(0), changes).carry;
      // Sites that widen their signals can together leave no maximum.
      const isSound = ad.less(change, Infinity);
      const old = { kept: state.kept, found: state.found, points: state.points };
      const shorter = select(isSound, select(ad.less(change, state.change), 1, 0.8), 0.5);
      return {
        ...selectSeries(isSound, { kept, found, points: marginals.mean }, old),
        change: select(isSound, change, state.change),
        share: mul(state.share, shorter),
      };
    };
    const goesOn = ({ change, share }: typeof start) =>
      ad.and(ad.less(SETTLED ** 2, change), ad.less(SMALLEST_SHARE, share));
    const { kept, points, change } = ad.whileLoop(goesOn, sweep, start, most);
    return {
      sites: kept,
      points,
      search: { started: ad.less(change, Infinity), reached: ad.lessEqual(change, SETTLED ** 2) },
    };
  }

  /** At a fixed point the log-likelihood is level in the sites and the cavities, so its gradient may hold them. */
  solve(most: number) {
    const { sites, points, search } = this.settle(most);
    const guide = this.guideFor(sites, points);
    const { cavity, seen, mean, variance } = this.rematch(sites, guideMarginals(this.form, guide));
    const terms = mapSignals(this.form.setup, { sites, cavity, seen, mean, variance }, (signals, row) => {
      const held = ad.mapTree(row, ad.stopGradient);
      const { logScale, centre, slope, weight, logMass } = matchMoments(
        { ...signals, seen: held.seen },
        held.cavity,
        this.isHeavy,
      );
      // The constant that puts the site on the matched one at the signal's mean, where the two have one slope.
      const at = (site: Sites) => {
        const offset = sub(held.mean, site.centre);
        return mul(offset, sub(site.slope, mul(mul(0.5, site.weight), offset)));
      };
      const constant = ad.stopGradient(sub(add(logScale, at({ centre, slope, weight })), at(held.sites)));
      const known = signals.logDensities(select(held.seen, held.mean, row.mean));
      return ad.sum(select(held.seen, add(constant, ad.derivativeOnly(logMass)), known));
    });
    const total = ad.scan((sum, term: Value) => ({ carry: add(sum, term) }), guide.logLikelihood, terms).carry;
    return { guide, total, checked: checkedSearch(search) };
  }
}

function approximation(setup: Setup, { iterations }: EpSettings) {
  const form = new NoiseForm(setup);
  const { guide, total, checked } = new Propagation(form).solve(iterations);
  const particles = pathsFor(setup.system, CHECKING_PARTICLES);
  const { trace } = forwardPass(setup, guidedParticles(form, guide, { particles, key: ad.lift(FIXED_KEY) }));
  const monitors = { ...checked.monitors, ...trace.monitors, discrepancy: sub(trace.total, total) };
  return { form, guide, pass: passOf(form, guide, { logLikelihood: add(checked.logLikelihood, total), monitors }) };
}

export const ep: Method<EpSettings, "ep"> = {
  name: "ep",
  summary: "expectation propagation, which matches each value's moments given all the others",
  settings: { iterations: wholeSetting(500, 2, 100_000) },
  plan(model, settings) {
    const build = (setup: Setup) => approximation(setup, settings).pass;
    const paths = guidedPaths((form) => new Propagation(form).solve(settings.iterations).guide);
    return (
      refuseForMatching(model) ??
      refuseUnlessLinearDynamics(model) ?? {
        accuracy: "approximate",
        firstOrder: true,
        suits: model.structure.name === "general" ? "each value reads one combination of linear states" : undefined,
        operations: {
          likelihood: build,
          lastMoments: build,
          smoother: build,
          last(setup) {
            const { form, guide, pass } = approximation(setup, settings);
            return withLastSample(form, guide, pass);
          },
          standardised: standardised(model, MOST_PASSES),
          paths,
        },
        lacks: { filter: "it matches each row's moments given all the other rows" },
        review: (run) => review(run, settings),
      }
    );
  },
};

function review({ monitors, data }: Review, { iterations }: EpSettings): Findings {
  if (!monitors.started[0]) return {};
  if (!monitors.reached[0]) {
    const reason = `the sites did not settle in ${counted(iterations, "sweep")}, as when the states have several modes`;
    return { doubt: { grade: "broken", reason, hint: "use the method 'particle'" } };
  }
  const [[discrepancy], checkError] = [monitors.discrepancy, loglikErrorOf(monitors, CHECKING_PARTICLES)];
  const findings = { warnings: unsettledWarning(monitors), diagnostics: { discrepancy, checkError } };
  const allowed = Math.max(TOLERANCE, TOLERANCE_OF_A_ROW * data.observations) + 3 * checkError;
  const reason = `the log-likelihood is ${brief(Math.abs(discrepancy))} from that of guided particles`;
  if (!(Math.abs(discrepancy) <= allowed))
    return { ...findings, doubt: { grade: "rough", reason, hint: "use the method 'particle'" } };
  const mayMissModes = !hasHeavyTails(data.model) && !signalFacts(data.model).isRegular;
  return { ...findings, doubt: mayMissModes ? { grade: "unsure", reason } : undefined };
}
