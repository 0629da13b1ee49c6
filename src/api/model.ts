// Compiling a model, and what can be said about it without data.
import { array, type NestedInput, ShapeError, sizeOf, type Value } from "../autodiff/index.js";
import { Recent } from "../backend/index.js";
import { InputError } from "../diagnostics/index.js";
import { Builder, type Names } from "../dsl/builder/builder.js";
import { formatSource, readModel, type Resolver } from "../dsl/index.js";
import { LEARNER_MENU } from "../fit/index.js";
import { methods, readCall } from "../inference/index.js";
import { type Model as CheckedModel, type NestedNumbers, type StructureName } from "../model/index.js";
import { checkOptions, type Given, text, unchecked } from "../schema/index.js";

type Constants = Readonly<Record<string, NestedInput>>;

const OPTIONS = {
  /** Values in place of those that the model gives its constants. */
  constants: unchecked<Constants>(),
  /** The name that messages use for the source. */
  file: text("FILE"),
  /** The text of each file that the model imports, by the path written; or a function that finds it. */
  imports: unchecked<Readonly<Record<string, string>> | Resolver>(),
};
/** The options of `compile`. */
export type CompileOptions = Given<typeof OPTIONS>;

/** A parameter or a series. The shape is `[]` for a number, `[n]` for a vector and `[rows, columns]` for a matrix. */
export interface Variable {
  readonly name: string;
  readonly shape: readonly number[];
}

/** A checked model. Only `compile` makes one. */
export interface Model<N extends Names = Names> {
  /** Only for the type checker: the names that a built model declares. */
  readonly names?: N;
  readonly name: string;
  readonly structure: StructureName;
  readonly constants: Readonly<Record<string, NestedNumbers>>;
  readonly parameters: readonly Variable[];
  readonly states: readonly Variable[];
  readonly observed: readonly Variable[];
  readonly inputs: readonly Variable[];
}

/** What `compile` makes the same model from, on another thread or machine. It is plain JSON. */
export interface Origin {
  readonly source: string;
  readonly options: Pick<CompileOptions, "constants" | "file">;
  /** Each file that it imported, by `importKey`. */
  readonly imported: Readonly<Record<string, ReturnType<Resolver>>>;
}

const importKey = (path: string, from: string) => JSON.stringify([path, from]);

const origins = new WeakMap<Model, Origin>();
const checkedModels = new WeakMap<Model, CheckedModel>();

/** Throws an `InputError` that holds every fault found, each with its place in the source. */
export function compile<N extends Names = Names>(
  source: string | Builder<object, N>,
  options: CompileOptions = {},
): Model<N> {
  if (typeof source !== "string" && !(source instanceof Builder)) {
    throw new InputError({ code: "usage", message: "'compile' takes the text of a model, or a built one" });
  }
  checkOptions("compile", OPTIONS, options);
  const constants = Object.entries(options.constants ?? {}).map(
    ([name, value]) => [name, constantOf(name, value)] as const,
  );
  const resolve = resolverOf(options);
  const imported = new Map<string, ReturnType<Resolver>>();
  const remembering: Resolver | undefined =
    resolve &&
    ((path, from) => {
      const found = resolve(path, from);
      imported.set(importKey(path, from), found);
      return found;
    });
  const checked = readModel(String(source), {
    file: options.file,
    constants: new Map(constants),
    resolve: remembering,
  });
  if (checked.infer) methods.choose(checked);
  if (checked.learn) readCall(LEARNER_MENU, checked.learn);
  const model = publish(checked) as Model<N>;
  const given = constants.map(([name]) => [name, checked.constants.get(name) as NestedNumbers] as const);
  origins.set(model, {
    source: String(source),
    options: { file: options.file, constants: Object.fromEntries(given) },
    imported: Object.fromEntries(imported),
  });
  return model;
}

export function originOf(model: Model): Origin {
  checkedOf(model);
  return origins.get(model) as Origin;
}

export function compileAgain({ source, options, imported }: Origin): Model {
  const imports: Resolver = (path, from) => imported[importKey(path, from)];
  return compile(source, { ...options, imports });
}

/**
 * Those of a fit's constants that the model would not arrive at by itself. The others are left to their formulas, so
 * that with `const m = 2 * n`, setting `n` still moves `m`.
 */
export function departures(saved: Constants, compileWith: (constants: Constants) => Model): Constants {
  let constants: Constants = {};
  const remaining = () => Object.keys(saved).filter((name) => !Object.hasOwn(constants, name));
  while (remaining().length > 0) {
    let reached: Model["constants"] = {};
    try {
      reached = compileWith(constants).constants;
    } catch (error) {
      // The model may compile only with more of the saved values.
      if (!(error instanceof InputError)) throw error;
    }
    const next = remaining().find((name) => JSON.stringify(reached[name]) !== JSON.stringify(saved[name]));
    if (next === undefined) break;
    // An assignment would not add the name `__proto__`.
    constants = { ...constants, [next]: saved[next] };
  }
  return constants;
}

/** Another handle on the same source, for a variant of its checked model. */
export function standingFor(model: Model, checked: CheckedModel): Model {
  const other = publish(checked);
  origins.set(other, originOf(model));
  return other;
}

const variants = new WeakMap<Model, Recent<Model>>();

/** The model under a fit's constants. Any that were given to `compile` come first. */
export function withConstants(model: Model, saved: Constants): Model {
  const origin = originOf(model);
  const own = Object.entries(saved).filter(([name]) => Object.hasOwn(model.constants, name));
  if (own.every(([name, value]) => JSON.stringify(value) === JSON.stringify(model.constants[name]))) return model;
  const again = (constants: Constants) => compileAgain({ ...origin, options: { ...origin.options, constants } });
  if (!variants.has(model)) variants.set(model, new Recent(4));
  return (variants.get(model) as Recent<Model>).get(JSON.stringify(own), () =>
    again({ ...departures(Object.fromEntries(own), again), ...origin.options.constants }),
  );
}

function resolverOf({ imports }: CompileOptions): Resolver | undefined {
  if (typeof imports !== "object") return imports;
  return (file) => {
    if (Object.hasOwn(imports, file)) return { file, text: imports[file] };
    throw new InputError({ code: "import", message: `the option 'imports' has no '${file}'` });
  };
}

/** The source in the standard layout, with its comments. Throws an `InputError` if it has a syntax error. */
export function format(source: string, options: Pick<CompileOptions, "file"> = {}): string {
  checkOptions("format", { file: OPTIONS.file }, options);
  return formatSource(source, options.file ?? "model");
}

function constantOf(name: string, numbers: NestedInput): Value {
  try {
    const value = array(numbers);
    if (value.shape.length <= 2 && value.data?.every(Number.isFinite)) return value;
  } catch (error) {
    if (!(error instanceof ShapeError)) throw error;
  }
  const message = `the constant '${name}' must be a finite number, a list of them, or a list of equally long rows`;
  throw new InputError({ code: "bad-constant", message });
}

function publish(checked: CheckedModel): Model {
  const variables = (all: readonly Variable[]) => all.map(({ name, shape }) => ({ name, shape: [...shape] }));
  const series = (role: string) => variables(checked.series.filter((one) => one.role === role && !one.hidden));
  const model = Object.freeze({
    name: checked.name,
    structure: checked.structure.name,
    constants: Object.fromEntries(checked.constants),
    parameters: variables(checked.parameters),
    states: series("state"),
    observed: series("observed"),
    inputs: series("input"),
  });
  checkedModels.set(model, checked);
  return model;
}

export function checkedOf(model: Model): CheckedModel {
  const checked = checkedModels.get(model);
  if (checked) return checked;
  throw new InputError({
    code: "usage",
    message: "the first argument must be a model",
    hint: "make one with compile(source)",
  });
}

export function elementsOf(variables: readonly Variable[]): number {
  return variables.reduce((total, { shape }) => total + sizeOf(shape), 0);
}

/** The elements of the states and the `let` series in one row. */
export function widthOf(model: Model): number {
  return elementsOf([...model.states, ...checkedOf(model).derived]);
}
