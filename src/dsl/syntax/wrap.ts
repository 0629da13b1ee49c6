// Breaking a long statement where the language lets it go on: after a comma or an operator.

const WIDTH = 120;
const CONTINUATION = "    ";

/** The loosest break is the best, and of those the one in the fewest brackets. */
const BREAKS_AFTER = [",", "then", "else", "or", "and", "+", "-", "=", "~", "*", "/", ".*", "./"];
/** A break should leave at least this much on its line. */
const SHORTEST_LINE = 40;

export function wrap(statement: string, indent: string): string[] {
  const lines: string[] = [];
  let rest = statement;
  for (let margin = indent; ; margin = indent + CONTINUATION) {
    const end = margin.length + rest.length > WIDTH ? bestBreak(rest, WIDTH - margin.length) : undefined;
    lines.push(margin + rest.slice(0, end));
    if (end === undefined) return lines;
    rest = rest.slice(end + 1);
  }
}

/** The position of the space to break at, if there is one within `room`. */
function bestBreak(text: string, room: number): number | undefined {
  let best: { position: number; cost: number } | undefined;
  let [depth, quoted, wordStart] = [0, false, 0];
  for (let position = 0; position <= room; position++) {
    const character = text[position];
    if (character === '"') quoted = !quoted;
    if (quoted) continue;
    if ("([".includes(character)) depth++;
    if (")]".includes(character)) depth--;
    if (character !== " ") continue;
    const word = text.slice(wordStart, position);
    wordStart = position + 1;
    const rank = BREAKS_AFTER.indexOf(word.endsWith(",") ? "," : word);
    if (rank < 0) continue;
    const cost = (position < SHORTEST_LINE ? 10_000 : 0) + 100 * depth + (rank < 3 ? 0 : rank < 7 ? 1 : 2);
    if (!best || cost <= best.cost) best = { position, cost };
  }
  return best?.position;
}
