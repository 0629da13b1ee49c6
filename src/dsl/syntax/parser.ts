// The grammar of statements. Each is parsed by itself, from the tokens of its line.
import type { TokenType } from "chevrotain";
import { ExpressionParser, type Rule, unquote } from "./expression-parser.js";
import type { Application, BlockHeading, Bounds, Comparison, Heading, Name, Statement, Target } from "./tree.js";
import { NameToken, TextToken, word } from "./tokens.js";

export class Parser extends ExpressionParser {
  /** Checking the grammar for ambiguity is slow, so only a test asks for it. */
  constructor(validate = false) {
    super(validate);
    this.performSelfAnalysis();
  }

  readonly heading: Rule<Heading> = this.RULE("heading", (): Heading => {
    this.CONSUME(word("model"));
    const name = this.name();
    this.CONSUME(word("{"));
    return { kind: "model", name, parameters: [] };
  });

  /** Of a component or a distribution. */
  readonly part: Rule<Heading> = this.RULE("part", (): Heading => {
    const opens = (kind: "component" | "distribution", index: number) => ({
      GATE: () => this.LA(1).image === kind,
      ALT: () => this.consume(index, NameToken, { LABEL: kind }) && kind,
      IGNORE_AMBIGUITIES: true,
    });
    const kind = this.OR([opens("component", 1), opens("distribution", 2)]);
    const signature = this.SUBRULE(this.signature);
    this.CONSUME(word("{"));
    return { kind, ...signature };
  });

  readonly signature: Rule<BlockHeading> = this.RULE("signature", () => {
    const name = this.name();
    this.CONSUME(word("("));
    const parameters = this.OPTION(() => this.SUBRULE(this.names)) ?? [];
    this.CONSUME(word(")"));
    return { name, parameters };
  });

  readonly import: Rule<Heading> = this.RULE("import", (): Heading => {
    this.CONSUME(NameToken, { LABEL: "import" });
    const token = this.CONSUME(TextToken);
    return { kind: "import", path: { text: unquote(token.image), span: this.since(token) } };
  });

  readonly statement: Rule<Statement> = this.RULE("statement", (): Statement => {
    const rules = [this.constant, this.parameter, this.series, this.definition, this.function, this.constraint];
    const others = [...rules, this.instance, this.method].map((rule) => ({ ALT: () => this.SUBRULE(rule) }));
    // `time` and `require` are not reserved: the token after them tells their statements from an equation.
    const opens = (text: string, next: TokenType, rule: Rule<Statement>) => ({
      GATE: () => this.LA(1).image === text && this.LA(2).tokenType === next,
      ALT: () => this.SUBRULE(rule),
      IGNORE_AMBIGUITIES: true,
    });
    const unreserved = [opens("time", NameToken, this.clock), opens("require", word("("), this.requirement)];
    return this.OR({
      DEF: [...others, ...unreserved, { ALT: () => this.SUBRULE(this.equation) }],
      ERR_MSG: "a statement",
    });
  });

  readonly constant: Rule<Statement> = this.RULE("constant", (): Statement => {
    const first = this.CONSUME(word("const"));
    const name = this.name();
    this.CONSUME(word("="));
    return { kind: "const", name, value: this.SUBRULE(this.expression), span: this.since(first) };
  });

  readonly parameter: Rule<Statement> = this.RULE("parameter", (): Statement => {
    const first = this.CONSUME(word("param"));
    const names = this.SUBRULE(this.names);
    const type = this.OPTION(() => this.SUBRULE(this.type));
    const bounds = this.OPTION2(() => this.SUBRULE(this.bounds));
    const start = this.OPTION3(() => {
      this.CONSUME(word("="));
      return this.SUBRULE(this.sum);
    });
    const prior = this.OPTION4(() => {
      this.CONSUME(word("~"));
      return this.SUBRULE(this.application);
    });
    // Neither word is reserved: no other name can follow a declaration.
    const perSeries = this.OPTION5({
      GATE: () => this.LA(1).image === "per" && this.LA(2).image === "series",
      DEF: () => [this.CONSUME(NameToken, { LABEL: "per" }), this.CONSUME2(NameToken, { LABEL: "series" })],
    });
    return {
      kind: "param",
      names,
      type,
      lower: bounds?.lower,
      upper: bounds?.upper,
      start,
      prior,
      perSeries: perSeries !== undefined,
      span: this.since(first),
    };
  });

  readonly bounds: Rule<Bounds> = this.RULE("bounds", () => {
    const above = () => {
      this.oneOf([">", ">="]);
      return { lower: this.SUBRULE(this.sum) };
    };
    const below = () => {
      this.oneOf(["<", "<="], 1);
      return { upper: this.SUBRULE2(this.sum) };
    };
    const between = () => {
      this.CONSUME(word("in"));
      this.CONSUME(word("("));
      const lower = this.SUBRULE3(this.sum);
      this.CONSUME(word(","));
      const upper = this.SUBRULE4(this.sum);
      this.CONSUME(word(")"));
      return { lower, upper };
    };
    return this.OR<Bounds>([{ ALT: above }, { ALT: below }, { ALT: between }]);
  });

  readonly series: Rule<Statement> = this.RULE("series", (): Statement => {
    const first = this.peek();
    const keyword = this.oneOf(["state", "observe", "input"]);
    const names = this.SUBRULE(this.names);
    const type = this.OPTION(() => this.SUBRULE(this.type));
    const columns = this.OPTION2(() => {
      this.CONSUME(word("from"));
      return this.listOf(this.column);
    });
    return { kind: "series", keyword, names, type, columns, span: this.since(first) };
  });

  readonly column: Rule<Name> = this.RULE("column", () => {
    const quoted = () => {
      const token = this.CONSUME(TextToken);
      return { text: unquote(token.image), span: this.since(token) };
    };
    return this.OR({ DEF: [{ ALT: () => this.name() }, { ALT: quoted }], ERR_MSG: "a column's name" });
  });

  readonly definition: Rule<Statement> = this.RULE("definition", (): Statement => {
    const first = this.CONSUME(word("let"));
    const name = this.name();
    const bracket = this.OPTION(() => {
      this.CONSUME(word("["));
      this.CONSUME(word("t"));
      return this.CONSUME(word("]"));
    });
    this.CONSUME(word("="));
    const value = this.SUBRULE(this.expression);
    return { kind: "let", name, isSeries: bracket !== undefined, value, span: this.since(first) };
  });

  readonly function: Rule<Statement> = this.RULE("function", (): Statement => {
    const first = this.CONSUME(word("fn"));
    const signature = this.SUBRULE(this.signature);
    this.CONSUME(word("="));
    return { kind: "fn", ...signature, body: this.SUBRULE(this.expression), span: this.since(first) };
  });

  readonly formula: Rule<Statement> = this.RULE("formula", (): Statement => {
    const first = this.peek();
    const signature = this.SUBRULE(this.signature);
    this.CONSUME(word("="));
    return { kind: "fn", ...signature, body: this.SUBRULE(this.expression), isBare: true, span: this.since(first) };
  });

  readonly equation: Rule<Statement> = this.RULE("equation", (): Statement => {
    const first = this.peek();
    const several = () => {
      this.CONSUME(word("["));
      const list = this.SUBRULE2(this.targets);
      this.CONSUME(word("]"));
      return list;
    };
    const targets = this.OR([{ ALT: () => [this.SUBRULE(this.target)] }, { ALT: several }]);
    const drawn = (): Statement => {
      const given = this.OPTION(() => {
        this.CONSUME(NameToken, { LABEL: "given" });
        return this.SUBRULE(this.targets);
      });
      this.CONSUME(word("~"));
      return { kind: "draw", targets, given, law: this.SUBRULE(this.application), span: this.since(first) };
    };
    const exact = (): Statement => {
      this.CONSUME(word("="));
      return { kind: "exact", targets, value: this.SUBRULE(this.expression), span: this.since(first) };
    };
    // `given` is not reserved: no other name can follow a target.
    const isDrawn = () => this.LA(1).tokenType !== NameToken || this.LA(1).image === "given";
    return this.OR2({ DEF: [{ GATE: isDrawn, ALT: drawn }, { ALT: exact }], ERR_MSG: "'~' or '='" });
  });

  readonly targets: Rule<Target[]> = this.RULE("targets", () => this.listOf(this.target));

  readonly target: Rule<Target> = this.RULE("target", () => {
    const first = this.peek();
    const name = this.name();
    this.CONSUME(word("["));
    const index = this.SUBRULE(this.expression);
    this.CONSUME(word("]"));
    return { name, index, span: this.since(first) };
  });

  readonly constraint: Rule<Statement> = this.RULE("constraint", (): Statement => {
    const first = this.CONSUME(word("constrain"));
    const terms = [this.SUBRULE(this.sum)];
    const comparisons: Comparison[] = [];
    const compare = (index: number) => {
      comparisons.push(this.oneOf(["<=", ">=", "<", ">"], index));
      terms.push(this.subrule(index, this.sum));
    };
    compare(1);
    this.OPTION(() => compare(2));
    const when = this.OPTION2(() => {
      this.CONSUME(word("when"));
      return this.SUBRULE(this.expression);
    });
    // Neither word is reserved: no other name can follow a whole expression.
    const meaning = this.OPTION3({
      GATE: () => this.LA(1).image === "by" && this.LA(2).image === "conditioning",
      DEF: () => [this.CONSUME(NameToken, { LABEL: "by" }), this.CONSUME2(NameToken, { LABEL: "conditioning" })],
    });
    return { kind: "constrain", terms, comparisons, when, conditioned: meaning !== undefined, span: this.since(first) };
  });

  readonly clock: Rule<Statement> = this.RULE("clock", (): Statement => {
    const first = this.CONSUME(NameToken, { LABEL: "time" });
    return { kind: "time", args: this.listOf(this.argument), span: this.since(first) };
  });

  readonly requirement: Rule<Statement> = this.RULE("requirement", (): Statement => {
    const first = this.CONSUME(NameToken, { LABEL: "require" });
    this.CONSUME(word("("));
    const condition = this.SUBRULE(this.expression);
    this.CONSUME(word(","));
    const message = unquote(this.CONSUME(TextToken).image);
    this.CONSUME(word(")"));
    return { kind: "require", condition, message, span: this.since(first) };
  });

  readonly instance: Rule<Statement> = this.RULE("instance", (): Statement => {
    const first = this.CONSUME(word("use"));
    const name = this.name();
    this.CONSUME(word("="));
    return { kind: "use", name, component: this.SUBRULE(this.application), span: this.since(first) };
  });

  readonly method: Rule<Statement> = this.RULE("method", (): Statement => {
    const first = this.peek();
    const kind = this.oneOf(["infer", "learn"]);
    return { kind, method: this.SUBRULE(this.application), span: this.since(first) };
  });

  readonly application: Rule<Application> = this.RULE("application", () => {
    const first = this.peek();
    return { name: this.name(), args: this.OPTION(() => this.SUBRULE(this.arguments)), span: this.since(first) };
  });

  readonly type: Rule<Application> = this.RULE("type", () => {
    this.CONSUME(word(":"));
    const first = this.peek();
    const name = this.name();
    const args = this.OPTION(() => {
      this.CONSUME(word("["));
      const list = this.listOf(this.argument);
      this.CONSUME(word("]"));
      return list;
    });
    return { name, args, span: this.since(first) };
  });

  readonly names: Rule<Name[]> = this.RULE("names", () => {
    const names = [this.name()];
    this.MANY(() => {
      this.CONSUME(word(","));
      names.push(this.name(1));
    });
    return names;
  });
}
