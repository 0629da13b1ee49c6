// The grammar of expressions. grammar.md shows these rules, and a test keeps the two in step.
import { EmbeddedActionsParser, type IToken, type ParserMethod } from "chevrotain";
import type { Span } from "../../diagnostics/index.js";
import { type Argument, type BinaryOperator, type Expression, type Index, type Name, spanning } from "./tree.js";
import { NameToken, NumberToken, Source, TextToken, TOKENS, type Word, word } from "./tokens.js";
import { syntaxMessages } from "./errors.js";

export type Rule<Result> = ParserMethod<[], Result>;

export class ExpressionParser extends EmbeddedActionsParser {
  source = new Source("", "");

  constructor(validate: boolean) {
    super(TOKENS, { maxLookahead: 1, skipValidations: !validate, errorMessageProvider: syntaxMessages });
  }

  /** From the start of `first` to the end of what has been read. */
  protected since(first: IToken): Span {
    return this.ACTION(() => spanning(this.source.spanOf(first), this.source.spanOf(this.LA(0))));
  }

  protected peek(distance = 1): IToken {
    return this.ACTION(() => this.LA(distance));
  }

  /** Reads one of these words. `index` tells apart several such choices in one rule. */
  protected oneOf<Choice extends Word>(choices: readonly Choice[], index = 0): Choice {
    const alternatives = choices.map((choice) => ({ ALT: () => this.consume(index, word(choice)) }));
    return this.or(index + 20, alternatives)?.image as Choice;
  }

  /** One or more, with commas between. */
  protected listOf<Item>(rule: Rule<Item>, index = 0): Item[] {
    const items = [this.subrule(index + 20, rule)];
    this.many(index + 20, () => {
      this.consume(index + 20, word(","));
      items.push(this.subrule(index + 30, rule));
    });
    return items;
  }

  protected name(index = 0): Name {
    const token = this.consume(index, NameToken);
    return { text: token.image, span: this.since(token) };
  }

  private leftAssociative(operand: Rule<Expression>, operators: readonly (BinaryOperator & Word)[]): Expression {
    const first = this.peek();
    let left = this.SUBRULE(operand);
    this.MANY(() => {
      const operator = this.oneOf(operators);
      const right = this.SUBRULE2(operand);
      left = { kind: "binary", operator, left, right, span: this.since(first) };
    });
    return left;
  }

  readonly expression: Rule<Expression> = this.RULE("expression", () => this.leftAssociative(this.conjunction, ["or"]));

  readonly conjunction: Rule<Expression> = this.RULE("conjunction", () => this.leftAssociative(this.negation, ["and"]));

  readonly negation: Rule<Expression> = this.RULE("negation", () => {
    const negated = (): Expression => {
      const first = this.CONSUME(word("not"));
      return { kind: "unary", operator: "not", operand: this.SUBRULE(this.negation), span: this.since(first) };
    };
    return this.OR({ DEF: [{ ALT: negated }, { ALT: () => this.SUBRULE(this.comparison) }], ERR_MSG: "a value" });
  });

  readonly comparison: Rule<Expression> = this.RULE("comparison", () => {
    const first = this.peek();
    const left = this.SUBRULE(this.sum);
    const compared = this.OPTION((): Expression => {
      const operator = this.oneOf(["<", "<=", ">", ">=", "==", "!="]);
      return { kind: "binary", operator, left, right: this.SUBRULE2(this.sum), span: this.since(first) };
    });
    return compared ?? left;
  });

  readonly sum: Rule<Expression> = this.RULE("sum", () => this.leftAssociative(this.product, ["+", "-"]));

  readonly product: Rule<Expression> = this.RULE("product", () =>
    this.leftAssociative(this.signed, ["*", "/", ".*", "./"]),
  );

  readonly signed: Rule<Expression> = this.RULE("signed", () => {
    const first = this.peek();
    const withSign = (): Expression => {
      const operator = this.oneOf(["-", "+"]);
      return { kind: "unary", operator, operand: this.SUBRULE(this.signed), span: this.since(first) };
    };
    return this.OR({ DEF: [{ ALT: withSign }, { ALT: () => this.SUBRULE(this.power) }], ERR_MSG: "a value" });
  });

  readonly power: Rule<Expression> = this.RULE("power", () => {
    const first = this.peek();
    const left = this.SUBRULE(this.postfix);
    const raised = this.OPTION((): Expression => {
      const operator = this.oneOf(["^", ".^"]);
      return { kind: "binary", operator, left, right: this.SUBRULE(this.signed), span: this.since(first) };
    });
    return raised ?? left;
  });

  readonly postfix: Rule<Expression> = this.RULE("postfix", () => {
    const first = this.peek();
    let result = this.SUBRULE(this.atom);
    const indexed = () => {
      this.CONSUME(word("["));
      const indices = this.listOf(this.index);
      this.CONSUME(word("]"));
      result = { kind: "index", target: result, indices, span: this.since(first) };
    };
    const transposed = () => {
      this.CONSUME(word("'"));
      result = { kind: "unary", operator: "'", operand: result, span: this.since(first) };
    };
    this.MANY(() => this.OR([{ ALT: indexed }, { ALT: transposed }]));
    return result;
  });

  readonly index: Rule<Index> = this.RULE("index", () => {
    const first = this.peek();
    const whole = (): Index => ({ span: this.since(this.CONSUME(word(":"))) });
    const part = (): Index => {
      const from = this.SUBRULE(this.expression);
      const to = this.OPTION(() => {
        this.CONSUME2(word(":"));
        return this.SUBRULE2(this.expression);
      });
      return { from, to, span: this.since(first) };
    };
    return this.OR({ DEF: [{ ALT: whole }, { ALT: part }], ERR_MSG: "an index" });
  });

  readonly atom: Rule<Expression> = this.RULE("atom", () => {
    const first = this.peek();
    const alternatives: (() => Expression)[] = [
      () => {
        const { image } = this.CONSUME(NumberToken);
        return { kind: "number", value: Number(image), text: image, span: this.since(first) };
      },
      () => ({ kind: "text", value: unquote(this.CONSUME(TextToken).image), span: this.since(first) }),
      () => ({ kind: "row", span: this.since(this.CONSUME(word("t"))) }),
      () => {
        const name = this.name();
        const args = this.OPTION(() => this.SUBRULE(this.arguments));
        return args ? { kind: "call", name, args, span: this.since(first) } : { kind: "name", name, span: name.span };
      },
      () => {
        this.CONSUME(word("("));
        const inner = this.SUBRULE(this.expression);
        this.CONSUME(word(")"));
        return { ...inner, bracketed: true };
      },
      () => this.SUBRULE(this.array),
      () => this.SUBRULE(this.choice),
    ];
    return this.OR({ DEF: alternatives.map((ALT) => ({ ALT })), ERR_MSG: "a value" });
  });

  readonly array: Rule<Expression> = this.RULE("array", (): Expression => {
    const first = this.CONSUME(word("["));
    const items = [this.SUBRULE(this.expression)];
    const comprehension = () => {
      this.CONSUME(word("for"));
      const variable = this.name();
      this.CONSUME(word("in"));
      const from = this.SUBRULE2(this.expression);
      this.CONSUME(word(":"));
      return { variable, from, to: this.SUBRULE3(this.expression) };
    };
    const rest = () => {
      this.CONSUME(word(","));
      items.push(...this.listOf(this.expression));
      return undefined;
    };
    const loop = this.OPTION(() => this.OR([{ ALT: comprehension }, { ALT: rest }]));
    this.CONSUME(word("]"));
    const span = this.since(first);
    return loop ? { kind: "comprehension", item: items[0], ...loop, span } : { kind: "array", items, span };
  });

  readonly choice: Rule<Expression> = this.RULE("choice", (): Expression => {
    const first = this.CONSUME(word("if"));
    const condition = this.SUBRULE(this.expression);
    this.CONSUME(word("then"));
    const onTrue = this.SUBRULE2(this.expression);
    this.CONSUME(word("else"));
    return { kind: "if", condition, onTrue, onFalse: this.SUBRULE3(this.expression), span: this.since(first) };
  });

  readonly arguments: Rule<Argument[]> = this.RULE("arguments", () => {
    this.CONSUME(word("("));
    const args = this.OPTION(() => this.listOf(this.argument));
    this.CONSUME(word(")"));
    return args ?? [];
  });

  readonly argument: Rule<Argument> = this.RULE("argument", () => {
    const labelled = () => {
      const name = this.name();
      this.CONSUME(word(":"));
      return name;
    };
    const label = this.OPTION({ GATE: () => this.LA(2).image === ":", DEF: labelled });
    return { label, value: this.SUBRULE(this.expression) };
  });
}

/** A quote inside a text is written twice. */
export function unquote(image: string): string {
  return image.slice(1, -1).replaceAll('""', '"');
}
