// Statements and whole files as text. Formatting a file keeps its comments and its blank lines.
import { type Entry, parseEntries } from "./parse.js";
import { LEVELS, printApplication, printArguments, printExpression, printPosition, quote } from "./print-expression.js";
import {
  type Application,
  type Expression,
  type Heading,
  type Name,
  opensBlock,
  type Statement,
  type Target,
} from "./tree.js";
import { isPlainName } from "./tokens.js";
import { wrap } from "./wrap.js";

const INDENT = "  ";

const printNames = (names: readonly Name[]) => names.map(({ text }) => text).join(", ");
const printSum = (expression: Expression) => printExpression(expression, LEVELS.sum);

function printType(type: Application | undefined): string {
  if (!type) return "";
  return `: ${type.name.text}${type.args ? `[${printArguments(type.args)}]` : ""}`;
}

function printBounds(lower: Expression | undefined, upper: Expression | undefined): string {
  if (lower && upper) return ` in (${printSum(lower)}, ${printSum(upper)})`;
  if (lower) return ` > ${printSum(lower)}`;
  return upper ? ` < ${printSum(upper)}` : "";
}

function printList(targets: readonly Target[]): string {
  return targets.map(({ name, index }) => `${name.text}[${printPosition(index)}]`).join(", ");
}

function printTargets(targets: readonly Target[]): string {
  return targets.length > 1 ? `[${printList(targets)}]` : printList(targets);
}

export function printStatement(statement: Statement | Heading): string {
  switch (statement.kind) {
    case "model":
      return `model ${statement.name.text} {`;
    case "component":
    case "distribution":
      return `${statement.kind} ${statement.name.text}(${printNames(statement.parameters)}) {`;
    case "import":
      return `import ${quote(statement.path.text)}`;
    case "const":
      return `const ${statement.name.text} = ${printExpression(statement.value)}`;
    case "param": {
      const { names, type, lower, upper, start, prior } = statement;
      const ending = `${start ? ` = ${printSum(start)}` : ""}${prior ? ` ~ ${printApplication(prior)}` : ""}`;
      return `param ${printNames(names)}${printType(type)}${printBounds(lower, upper)}${ending}${statement.perSeries ? " per series" : ""}`;
    }
    case "series": {
      const columns = statement.columns?.map(({ text }) => (isPlainName(text) ? text : quote(text))).join(", ");
      return `${statement.keyword} ${printNames(statement.names)}${printType(statement.type)}${columns ? ` from ${columns}` : ""}`;
    }
    case "let":
      return `let ${statement.name.text}${statement.isSeries ? "[t]" : ""} = ${printExpression(statement.value)}`;
    case "fn":
      return `${statement.isBare ? "" : "fn "}${statement.name.text}(${printNames(statement.parameters)}) = ${printExpression(statement.body)}`;
    case "draw": {
      const given = statement.given ? ` given ${printList(statement.given)}` : "";
      return `${printTargets(statement.targets)}${given} ~ ${printApplication(statement.law)}`;
    }
    case "exact":
      return `${printTargets(statement.targets)} = ${printExpression(statement.value)}`;
    case "constrain": {
      const { terms, comparisons, when } = statement;
      const chain = terms.map((term, i) => `${i > 0 ? ` ${comparisons[i - 1]} ` : ""}${printSum(term)}`).join("");
      const meaning = statement.conditioned ? " by conditioning" : "";
      return `constrain ${chain}${when ? ` when ${printExpression(when)}` : ""}${meaning}`;
    }
    case "require":
      return `require(${printExpression(statement.condition)}, ${quote(statement.message)})`;
    case "time":
      return `time ${printArguments(statement.args)}`;
    case "use":
      return `use ${statement.name.text} = ${printApplication(statement.component)}`;
    case "infer":
    case "learn":
      return `${statement.kind} ${printApplication(statement.method)}`;
  }
}

/** A block, with a blank line where its statements turn from declarations to equations or back. */
export function printBlock(heading: Heading, statements: readonly Statement[]): string {
  const isEquation = ({ kind }: Statement) => kind === "draw" || kind === "exact" || kind === "constrain";
  const lines = statements.flatMap((statement, i) => {
    const gap = i > 0 && isEquation(statement) !== isEquation(statements[i - 1]) ? [""] : [];
    return [...gap, ...wrap(printStatement(statement), INDENT)];
  });
  return [printStatement(heading), ...lines, "}", ""].join("\n");
}

/** The text in the standard layout. Throws an InputError if it has a syntax error. */
export function formatSource(text: string, file: string): string {
  const { entries, comments } = parseEntries(text, file);
  const lines: string[] = [];
  let [indent, lastLine, nextComment] = ["", 0, 0];
  function keepGap(line: number): void {
    if (line > lastLine + 1 && lines.length > 0 && !isOpening) lines.push("");
    [lastLine, isOpening] = [line, false];
  }
  let isOpening = false;
  function commentsBefore(line: number, keepsGaps: boolean): void {
    for (; comments[nextComment]?.line < line; nextComment++) {
      if (keepsGaps) keepGap(comments[nextComment].line);
      lines.push(indent + comments[nextComment].text);
    }
  }

  entries.forEach((entry: Entry, i) => {
    const { item, firstLine } = entry;
    commentsBefore(firstLine, true);
    if (item.kind === "end") indent = "";
    else keepGap(firstLine);
    // A statement is wrapped afresh, so the comments inside it go above it.
    commentsBefore(entry.lastLine, false);
    lines.push(...(item.kind === "end" ? ["}"] : wrap(printStatement(item), indent)));
    const endsLine = entries[i + 1]?.firstLine !== entry.lastLine;
    if (endsLine && comments[nextComment]?.line === entry.lastLine)
      lines.push(`${lines.pop()}  ${comments[nextComment++].text}`);
    isOpening = opensBlock(item);
    if (isOpening) indent = INDENT;
    lastLine = entry.lastLine;
  });
  commentsBefore(Infinity, true);
  return lines.map((line) => `${line}\n`).join("");
}
