// What a command needs of a method, and the method that meets those needs.
import { memoized } from "../../autodiff/index.js";
import { InputError, listed } from "../../diagnostics/index.js";
import type { MethodCall, Model } from "../../model/index.js";
import { type Asked, choose, type Menu, ranked, readCall, survey } from "./choice.js";
import type { Method, OperationName, Operations, Plan } from "./contract.js";
import { sizeFault } from "./limits.js";
import { explainRefusal, type Refusal } from "./refusals.js";

export interface Choice extends Asked<Method> {
  readonly plan: Plan;
  /** Whether the caller or the model named it, or gave it settings. Otherwise it may give way to a better one. */
  readonly isNamed?: boolean;
  /** What it was chosen for. */
  readonly needs?: Needs;
}

export interface Needs {
  /** For each operation that is needed, what for. That completes "cannot". */
  readonly operations?: { readonly [Name in OperationName]?: string };
  /** Where no method is named, one that this accepts goes before the others. */
  prefers?(choice: Choice): boolean;
  /** What a refusal suggests, for a job that few methods can do. */
  readonly otherwise?: string;
}

/** What to say where a method has not got an operation and gives no reason of its own. */
const LACKS: Partial<Record<OperationName, string>> = {
  smoother: "it has no smoother",
  predictive: "its predictions are not Gaussian",
  paths: "it does not draw them",
  disturbances: "they need a linear model with Gaussian noise",
  expectation: "its smoother does not give one Gaussian",
  anomalies: "it does not allow for any",
};

/** The choice among a table's methods for each model. */
export class MethodChooser {
  private readonly menu: Menu<Method>;
  /** Asking every method means tracing the model, which would be a sixth of the cost of each small fit. */
  private readonly surveys = new WeakMap<Model, (Asked<Method> & { plan: Plan | Refusal })[]>();
  private readonly defaults = memoized((model: Model) =>
    memoized((needs: Needs) => this.chooseAfresh(model, needs, {})),
  );

  /** `general` gives the method that takes the most models like this one, so its refusal says what must change for any to apply. */
  constructor(
    entries: readonly Method[],
    private readonly general: (model: Model) => Method,
  ) {
    this.menu = { noun: "method", entries };
  }

  /** Every method at its default settings, with its plan for the model or its refusal. */
  survey(model: Model) {
    const found = this.surveys.get(model) ?? survey(this.menu, (asked) => this.planOf(model, asked));
    this.surveys.set(model, found);
    return found;
  }

  /** The methods that take the model and meet the needs, best first. */
  candidates(model: Model, needs: Needs = {}): Choice[] {
    const able = ranked(this.survey(model)).filter((choice) => !lacking(choice, needs));
    return able.toSorted((a, b) => Number(needs.prefers?.(b) ?? 0) - Number(needs.prefers?.(a) ?? 0));
  }

  /** The method that `call` or the model names, or else the best. `call` may give settings and no name. */
  choose(model: Model, needs: Needs = {}, call: Partial<MethodCall> = {}): Choice {
    const isDefault = call.name === undefined && Object.keys(call.settings ?? {}).length === 0;
    return isDefault ? this.defaults(model)(needs) : this.chooseAfresh(model, needs, call);
  }

  private chooseAfresh(model: Model, needs: Needs, call: Partial<MethodCall>): Choice {
    const name = call.name ?? model.infer?.name ?? this.best(model, needs, call.settings).entry.name;
    // Naming the model's own method again keeps the settings that the model gives it.
    const own = model.infer?.name === name ? model.infer : undefined;
    const isOwn = call.name === undefined && Object.keys(call.settings ?? {}).length === 0;
    const settings = { ...own?.settings, ...call.settings };
    const asked = readCall(this.menu, { name, settings, span: isOwn ? own?.span : undefined });
    const choice = choose(
      this.menu,
      asked,
      (one) => this.planOf(model, one),
      () => this.alternatives(model, needs, name),
    );
    const tooLarge = sizeFault(model, choice);
    if (tooLarge) throw tooLarge;
    this.require(model, choice, needs);
    return { ...choice, needs, isNamed: (call.name ?? model.infer) !== undefined || !isOwn };
  }

  /** For another job of the same command, such as the fit that comes first. */
  chooseAgain(model: Model, { isNamed, call }: Choice, needs: Needs): Choice {
    return this.choose(model, needs, isNamed ? call : {});
  }

  /** The defaults that come after this one, for the same job. */
  fallbacks(model: Model, { entry, needs }: Choice): Choice[] {
    const defaults = this.candidates(model, needs).filter(({ plan }) => plan.suits);
    const later = defaults.slice(defaults.findIndex((one) => one.entry === entry) + 1);
    return later.flatMap((one) => (sizeFault(model, one) ? [] : { ...one, needs }));
  }

  /** A default again, with settings that the caller did not give. */
  spendingMore(model: Model, { call, needs }: Choice, settings: MethodCall["settings"]): Choice {
    return { ...this.choose(model, needs, { ...call, settings: { ...call.settings, ...settings } }), isNamed: false };
  }

  /** Throws unless the choice meets the needs, and names the methods that do. */
  require(model: Model, choice: Choice, needs: Needs): void {
    const operation = lacking(choice, needs);
    if (!operation) return;
    const reason = choice.plan.lacks?.[operation] ?? LACKS[operation];
    throw new InputError({
      code: `no-${operation}`,
      message: `'${choice.entry.name}' cannot ${needs.operations?.[operation]}: ${reason}`,
      hint: this.alternatives(model, needs, choice.entry.name) || this.generalRefusal(model).hint,
    });
  }

  private alternatives(model: Model, needs: Needs, refused: string): string {
    const others = this.candidates(model, needs).flatMap(({ entry: { name } }) => (name === refused ? [] : name));
    return [others.length > 0 && `use the method ${listed(others, "or")}`, needs.otherwise]
      .filter(Boolean)
      .join("; or ");
  }

  private planOf(model: Model, { entry, settings }: Asked<Method>): Plan | Refusal {
    const unexplained = model.inverse?.given.find(({ role }) => role === "input");
    if (!unexplained || !model.inverse || entry === this.general(model)) return entry.plan(model, settings);
    const what = `only a 'given' statement ties '${unexplained.name}' to the states`;
    return { needs: "an equation for what is recorded", what, span: model.inverse.span };
  }

  private generalRefusal(model: Model): Refusal {
    return this.survey(model).find(({ entry }) => entry === this.general(model))?.plan as Refusal;
  }

  /** The best of those that lack the fewest operations. */
  private nearest(model: Model, { operations = {} }: Needs): Choice | undefined {
    const lacks = ({ plan }: Choice) => Object.keys(operations).filter((name) => !(name in plan.operations)).length;
    return this.candidates(model).toSorted((a, b) => lacks(a) - lacks(b))[0];
  }

  private best(model: Model, needs: Needs, settings: object = {}): Choice {
    const able = this.candidates(model, needs);
    const usual = able.filter((choice) => choice.plan.suits ?? needs.prefers?.(choice));
    const taking = usual.filter(({ entry }) =>
      Object.keys(settings).every((name) => Object.hasOwn(entry.settings as object, name)),
    );
    // A number of particles is meant for a method that is made of them.
    const meant = Object.hasOwn(settings, "particles") ? taking.find(({ plan }) => plan.random) : undefined;
    // Where none meets the needs, the usual one is asked, and says which it cannot meet.
    const best = meant ?? taking.at(0) ?? able.at(0) ?? this.nearest(model, needs);
    if (best) return best;
    const refusal = this.generalRefusal(model);
    const message = `no method can take this model: ${explainRefusal(this.general(model).name, refusal)}`;
    throw new InputError({ code: "no-method", message, span: refusal.span, hint: refusal.hint });
  }
}

function lacking({ plan }: Choice, { operations = {} }: Needs): OperationName | undefined {
  return (Object.keys(operations) as OperationName[]).find((name) => !plan.operations[name]);
}

/** An operation that the caller has already required. */
export function operationOf<Name extends OperationName>({ entry, plan }: Choice, name: Name): Operations[Name] {
  const operation = plan.operations[name];
  if (!operation) throw new Error(`'${entry.name}' was chosen without regard to '${name}'`);
  return operation;
}

/** What a result gives for the sum of a run's terms. */
export function reportedLoglik({ plan }: Choice, total: number): number | null {
  return plan.operations.likelihood ? total : null;
}
