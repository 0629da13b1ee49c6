// Hints for the usual slips of syntax, many of them habits from other languages.
import type { IToken } from "chevrotain";
import { KEYWORDS } from "./tokens.js";

/** Where parsing stopped. Tokens go by their type's name, which for a keyword or a sign is its text. */
interface Slip {
  /** The text of the statement's first token. */
  readonly first: string;
  /** The types of the statement's tokens, and the place among them of the one that was not expected. */
  readonly types: readonly string[];
  readonly position: number;
  readonly before: string;
  readonly found: string;
  readonly after: string;
  wants(what: string): boolean;
}

const COMPARISONS = ["<", ">", "<=", ">="];
const OPERATORS = ["+", "-", "*", "/"];
const isValue = (type: string) => ["NAME", "NUMBER", "t"].includes(type);

export function hintFor(line: readonly IToken[], position: number, message: string): string | undefined {
  const types = line.map(({ tokenType }) => tokenType.name);
  const [before, found, after] = [-1, 0, 1].map((offset) => types[position + offset] ?? "");
  const wants = (what: string) => message.startsWith(`expected ${what}`);
  const slip = { first: line[0].image, types, position, before, found, after, wants };
  if (slip.first === "model") return "begin with a name of one word, as in 'model LocalLevel {'";
  return foreignSign(slip) ?? inOpening(slip) ?? inDeclaration(slip) ?? inEquation(slip) ?? inExpression(slip);
}

function foreignSign({ before, found, after }: Slip): string | undefined {
  if (before === "*" && found === "*") return "write '^' for a power";
  if (found === "/" && (before === "/" || after === "/" || after === "*")) return "a comment starts with '#'";
  if (found === "<" && after === "-") return "write '=' for an exact equation, or '~' for a random one";
  return undefined;
}

function inOpening({ first, position, before, found }: Slip): string | undefined {
  if (position === 0 && found === "for") {
    return "there are no loops: an equation for 'x[t]' holds at every row, and [f(i) for i in 1:n] builds a vector";
  }
  if (position === 0 && found === "if") return "choose inside the equation, as in 'x[t] = if t > 5 then a else b'";
  if (position === 0 && [...OPERATORS, "else", "then", "and", "or", "~", "="].includes(found)) {
    return `to continue a statement, put '${found}' at the end of the line before`;
  }
  if (position !== 1 || before !== "NAME") return undefined;
  if (found === "~")
    return `write '${first}[t] ~ …' for a series; a prior goes in its declaration, 'param ${first} ~ …'`;
  if (found === "=") return `write '${first}[t] = …' for a series, or 'let ${first} = …' to name an expression`;
  if (found === "(") return `write '${first}[t]', with square brackets; a function begins with 'fn'`;
  return COMPARISONS.includes(found) ? "declare a parameter with its bound, as in 'param sigma > 0'" : undefined;
}

function inDeclaration(slip: Slip): string | undefined {
  const { first, types, before, found, after } = slip;
  if (KEYWORDS.some((keyword) => keyword === found) && !types.includes("~")) {
    if (slip.wants("a column")) return `'${found}' is reserved: write "${found}" in quotes`;
    if (slip.wants("a name")) return `'${found}' is reserved: choose another name`;
  }
  if (!["param", "state", "observe", "input"].includes(first)) return undefined;
  if (found === "'") return 'write a column\'s name in double quotes: "GDP growth"';
  if (found === "" && before === ",") return "remove the last comma";
  if (found === "[" && before === "in") return "write 'in (a, b)'";
  if (found === "[" && after === "t") return "declare the name alone: the time index goes in its equation";
  if (found === "[" || (found === "(" && before === "NAME")) return "give a size with a type, as in 'x: vector[3]'";
  if (found === ",") return "a type or a bound applies to all the names before it: use a new line for the others";
  if (isValue(found) && before === "NAME") return "put a comma between names";
  if (first === "param") {
    return COMPARISONS.includes(found) || COMPARISONS.includes(after) ? "write two bounds as 'in (a, b)'" : undefined;
  }
  if (found === "=" || found === "~") {
    return "give its values on lines of their own: 'x[t]' for the equation, and 'x[1]' for a state's start";
  }
  return COMPARISONS.includes(found) || found === "in"
    ? "only a parameter takes a bound: use a distribution such as 'lognormal', or 'constrain' a state"
    : undefined;
}

function inEquation(slip: Slip): string | undefined {
  const { types, position, before, found } = slip;
  if (found === "[" && slip.wants("'~'")) {
    return "an equation gives the whole value of a series: build a vector as [a, b]";
  }
  const followsLaw = types.slice(0, position).includes("~") && slip.wants("the end");
  if (before === "~" || (followsLaw && ["[", ...OPERATORS].includes(found))) {
    return "one distribution follows '~', with every term inside it, as in 'normal(a + b, sd)'; an exact value takes '='";
  }
  return undefined;
}

function inExpression(slip: Slip): string | undefined {
  const { first, before, found } = slip;
  if (found === "=" && slip.wants("')'")) return "name an argument with a colon, as in 'sd: 2'";
  if (found === "=" && slip.wants("'then'")) return "write '==' to compare";
  if (slip.wants("'else'")) return "every 'if' needs an 'else'; end the line with it to go on below";
  if (before === "," && (found === ")" || found === "]")) return "remove the last comma";
  if (COMPARISONS.includes(found) && first !== "constrain") return "join two comparisons with 'and'";
  const follows = isValue(before) || before === ")" || before === "]";
  return follows && (isValue(found) || found === "(") ? "is an operator such as '*', or a comma, missing?" : undefined;
}
