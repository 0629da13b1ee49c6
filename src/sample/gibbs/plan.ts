// Which parameters have a conjugate update, given a path of the states. Any doubt leaves one to the Metropolis walk.
import { gaussianOf, hasReducedRank, type Model, type Parameter, probeIn, startRules } from "../../model/index.js";
import type { Rule } from "../../model/index.js";
import { Forms } from "./forms.js";

/** `rules` are the equations that hold the parameters. */
export type Update = { readonly parameters: readonly Parameter[]; readonly rules: readonly Rule[] } & (
  | { readonly kind: "normal" | "inverse-gamma" }
  /** `noise` is both the equation's covariance and the prior's row covariance. */
  | { readonly kind: "matrix-normal"; readonly noise: Parameter }
  /** `rowCovarianceOf` have it in their 'matrix_normal' priors. */
  | { readonly kind: "inverse-wishart"; readonly rowCovarianceOf: readonly Parameter[] }
);

export interface GibbsPlan {
  readonly updates: readonly Update[];
  /** The covariances of reduced rank that are not held. */
  readonly reduced: readonly Parameter[];
  /** The other parameters that conjugate updates cannot move, or not in every direction. */
  readonly walked: readonly Parameter[];
}

export interface Circumstances {
  readonly held: { has(name: string): boolean };
  readonly hasGaps: boolean;
  /** The equations whose noise has a density in every row. */
  readonly definite: ReadonlySet<Rule>;
}

/** The results of an equation's `Forms`. The last is the distribution's last argument, as it was written. */
const [MEAN, COVARIANCE, SPREAD] = [0, 1, 2];
/** The arguments of 'matrix_normal'. */
const [CENTRE, ROW_COVARIANCE, COLUMN_COVARIANCE] = [0, 1, 2];

export function planGibbs(model: Model, circumstances: Circumstances): GibbsPlan {
  const finder = new Finder(model, circumstances);
  const free = model.parameters.filter(({ name }) => !circumstances.held.has(name));
  const updates: Update[] = [];
  for (const parameter of free) {
    const update = finder.updateFor(parameter);
    if (!update) continue;
    // Coefficients are often correlated, so they are drawn together where they can be.
    const block = updates.findIndex((other) => finder.joined(other, update));
    if (block < 0) updates.push(update);
    else updates[block] = finder.joined(updates[block], update) as Update;
  }
  // Given the states, a variance cannot trade with a covariance's smallest shocks.
  const isJumping = free.some(({ type }) => type.rank === "unknown");
  const isComplete = (update: Update) =>
    update.kind === "matrix-normal" ? !hasReducedRank(update.noise) : update.kind !== "inverse-gamma" || !isJumping;
  const covered = new Set(updates.filter(isComplete).flatMap(({ parameters }) => parameters));
  return {
    updates,
    reduced: free.filter(hasReducedRank),
    walked: free.filter((parameter) => !covered.has(parameter) && !hasReducedRank(parameter)),
  };
}

class Finder {
  private readonly forms = new Map<Rule, Forms>();

  constructor(
    private readonly model: Model,
    private readonly circumstances: Circumstances,
  ) {}

  updateFor(parameter: Parameter): Update | undefined {
    const { equations, parameters, start } = this.model;
    const reads = ({ needs }: Pick<Rule, "needs">) => needs.parameters.has(parameter.name);
    if ([...startRules(start), ...(start.stationary?.equations ?? [])].some(reads)) return undefined;
    if ((parameter.type.joint && !parameter.type.rank) || parameters.some(({ after }) => after.has(parameter.name)))
      return undefined;
    // The path pins whatever an exact equation reads.
    const rules = equations.filter(reads);
    if (rules.some(({ distribution }) => distribution === undefined)) return undefined;
    const children = parameters.filter(({ prior }) => prior && reads(prior));
    if (parameter.type.rank) return this.covariance(parameter, rules, children);
    if (children.length > 0 || parameter.upper) return undefined;
    return this.variance(parameter, rules) ?? this.coefficient(parameter, rules);
  }

  joined(a: Update, b: Update): Update | undefined {
    if (a.kind !== "normal" || b.kind !== "normal") return undefined;
    const parameters = [...a.parameters, ...b.parameters];
    const rules = [...new Set([...a.rules, ...b.rules])];
    const isAffine = rules.every((rule) => this.of(rule).isAffine(MEAN, parameters));
    return isAffine ? { kind: "normal", parameters, rules } : undefined;
  }

  private covariance(parameter: Parameter, rules: Rule[], children: Parameter[]): Update | undefined {
    const isReduced = hasReducedRank(parameter);
    if (!isReduced && parameter.prior?.distribution !== "inv_wishart") return undefined;
    const isNoise = (rule: Rule) =>
      this.hasNoise(rule, parameter) && !this.of(rule).reads(MEAN, parameter) && !(isReduced && this.hasGaps(rule));
    if (!rules.every(isNoise) || !children.every((child) => this.isRowCovariance(child, parameter))) return undefined;
    return { kind: "inverse-wishart", parameters: [parameter], rules, rowCovarianceOf: children };
  }

  private variance(parameter: Parameter, rules: Rule[]): Update | undefined {
    const { prior, lower } = parameter;
    if (prior?.distribution !== "inv_gamma" || !lower) return undefined;
    const bound = probeIn(this.model, lower).result.data;
    if (!bound?.every((end) => end === 0)) return undefined;
    const scales = (forms: Forms) =>
      !forms.reads(MEAN, parameter) &&
      forms.shapeOf(COVARIANCE).length === 1 &&
      forms.isProportional(COVARIANCE, parameter);
    if (!rules.every((rule) => scales(this.of(rule)))) return undefined;
    return { kind: "inverse-gamma", parameters: [parameter], rules };
  }

  private coefficient(parameter: Parameter, rules: Rule[]): Update | undefined {
    const { model } = this;
    if (!["normal", "mvnormal", "matrix_normal"].includes(parameter.prior?.distribution ?? "")) return undefined;
    // The marginal likelihood's own term is not Gaussian in the coefficients.
    if (parameter.lower || model.structure.diffuseEffectVaries) return undefined;
    const isLinear = (forms: Forms) => !forms.reads(COVARIANCE, parameter) && forms.isAffine(MEAN, [parameter]);
    if (!rules.every((rule) => isLinear(this.of(rule)))) return undefined;

    const [first] = rules;
    if (rules.length === 1 && !this.hasGaps(first) && this.of(first).isRegression(MEAN, parameter)) {
      const noise = model.parameters.find((one) => this.hasNoise(first, one) && this.isRowCovariance(parameter, one));
      if (noise) return { kind: "matrix-normal", parameters: [parameter], rules, noise };
    }
    const hasDensity = (rule: Rule) =>
      this.circumstances.definite.has(rule) &&
      !model.parameters.some((one) => hasReducedRank(one) && this.of(rule).reads(COVARIANCE, one));
    return rules.every(hasDensity) ? { kind: "normal", parameters: [parameter], rules } : undefined;
  }

  private hasNoise(rule: Rule, parameter: Parameter): boolean {
    return rule.distribution === "mvnormal" && this.of(rule).is(SPREAD, parameter);
  }

  private hasGaps(rule: Rule): boolean {
    return this.circumstances.hasGaps && this.model.observations.includes(rule);
  }

  private isRowCovariance({ prior }: Parameter, parameter: Parameter): boolean {
    if (prior?.distribution !== "matrix_normal") return false;
    const args = new Forms(this.model, prior.args);
    return (
      args.is(ROW_COVARIANCE, parameter) && !args.reads(CENTRE, parameter) && !args.reads(COLUMN_COVARIANCE, parameter)
    );
  }

  private of(rule: Rule): Forms {
    const forms =
      this.forms.get(rule) ??
      new Forms(this.model, (context) => {
        const { mean, covariance } = gaussianOf({ law: rule.law(context) });
        return [mean, covariance, rule.args?.(context).at(-1) ?? covariance];
      });
    this.forms.set(rule, forms);
    return forms;
  }
}
