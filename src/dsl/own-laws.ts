// The `distribution` block: a law of the modeller's own.
import * as ad from "../autodiff/index.js";
import type { Shape, Value } from "../autodiff/index.js";
import { type Definition, describeShape, type Distribution, DISTRIBUTION_NAMES } from "../distributions/index.js";
import { elementShapes, ownDistribution } from "../distributions/index.js";
import { evaluate } from "./evaluate.js";
import { constantContext, frameIn } from "./frame.js";
import { fail, Scope } from "./scope.js";
import type { Block, StatementOf } from "./syntax/tree.js";

const FORMULAS = { log_density: "x", quantile: "u" };

export class OwnLaw {
  readonly parameters: readonly string[];
  private readonly block: Block;
  /** The functions of its file. */
  private readonly outer: Scope;
  private readonly checked = new Map<string, Distribution>();

  constructor(block: Block, outer: Scope) {
    [this.block, this.outer] = [block, outer];
    this.parameters = block.parameters.map(({ text }) => text);
  }

  /** For values of this shape. It is checked once for each way in which it is used. */
  distribution(args: readonly Value[], shape: Shape, isCount: boolean): Distribution {
    const shapes = elementShapes(args, shape);
    const key = JSON.stringify([shapes, isCount]);
    const known = this.checked.get(key) ?? ownDistribution(this.definition(), shapes, isCount);
    this.checked.set(key, known);
    return known;
  }

  private definition(): Definition {
    const { name, statements } = this.block;
    if (DISTRIBUTION_NAMES.includes(name.text)) {
      const hint = "use that one, or give yours another name";
      fail({
        code: "repeated-name",
        message: `there is a built-in distribution '${name.text}'`,
        span: name.span,
        hint,
      });
    }
    const stray = statements.find(
      (one) => !["fn", "const", "require"].includes(one.kind) && !(one.kind === "let" && !one.isSeries),
    );
    if (stray) {
      const hint = "it can hold 'log_density(x) = …', 'quantile(u) = …', 'let', 'const', 'fn' and 'require'";
      fail({ code: "own-law", message: "this does not belong in a distribution", span: stray.span, hint });
    }
    const [density, quantile] = [this.formula("log_density"), this.formula("quantile")];
    if (!density) {
      const hint = "add a line 'log_density(x) = …'";
      return fail({ code: "own-law", message: `'${name.text}' has no density`, span: name.span, hint });
    }
    const at = (args: readonly Value[]) => {
      const frame = frameIn(this.scopeWith(args), constantContext("a distribution"));
      const call = ({ name: { text }, parameters, body }: StatementOf<"fn">, x: Value) => {
        const value = evaluate(body, { ...frame, locals: new Map([[parameters[0].text, x]]) });
        if (ad.sizeOf(value.shape) === 1) return ad.reshape(value, []);
        return fail({
          code: "shape",
          message: `'${text}' must be a number, but is ${describeShape(value.shape)}`,
          span: body.span,
        });
      };
      const requirements = statements.filter((one) => one.kind === "require");
      return {
        logDensity: (x: Value) => call(density, x),
        quantile: (u: Value) => call(quantile as StatementOf<"fn">, u),
        guard: () =>
          requirements.reduce((guard, { condition, message, span }) => {
            const holds = ad.not(ad.sum(ad.not(evaluate(condition, frame))));
            return ad.attribute(
              ad.check(guard, holds, () => ({ code: "require", message })),
              span,
            );
          }, ad.lift(0)),
      };
    };
    return { name: name.text, parameters: this.parameters, density: density.span, quantile: quantile?.span, at };
  }

  private formula(text: keyof typeof FORMULAS): StatementOf<"fn"> | undefined {
    const found = this.block.statements.filter((one) => one.kind === "fn").find(({ name }) => name.text === text);
    if (!found || found.parameters.length === 1) return found;
    const hint = `write '${text}(${FORMULAS[text]}) = …'; the distribution's own arguments can be read in it`;
    return fail({ code: "arguments", message: `'${text}' takes one argument`, span: found.name.span, hint });
  }

  private scopeWith(args: readonly Value[]): Scope {
    const scope = new Scope(this.outer.world, this.outer);
    this.block.parameters.forEach((name, i) => scope.declare(name, { kind: "constant", value: () => args[i] }));
    for (const statement of this.block.statements) {
      if (statement.kind === "fn") scope.declare(statement.name, { kind: "function", statement, scope });
      if (statement.kind === "let" || statement.kind === "const")
        scope.declare(statement.name, {
          kind: "definition",
          statement: { ...statement, kind: "let", isSeries: false },
          scope,
        });
    }
    return scope;
  }
}
