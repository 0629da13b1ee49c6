// JSON that is pleasant to read: a line for each field, with each array on one line.

/** The text comes in pieces, so that a long result need not fit in one string. */
export function* jsonText(value: unknown): Generator<string> {
  yield* pieces(value, "");
  yield "\n";
}

function* pieces(value: unknown, indent: string): Generator<string> {
  const isRecord = typeof value === "object" && value !== null && !Array.isArray(value);
  const fields = isRecord ? Object.entries(value).filter(([, field]) => field !== undefined) : [];
  if (fields.length === 0) {
    yield JSON.stringify(value);
    return;
  }
  const inner = `${indent}  `;
  for (const [i, [name, field]] of fields.entries()) {
    yield `${i === 0 ? "{" : ","}\n${inner}${JSON.stringify(name)}: `;
    yield* pieces(field, inner);
  }
  yield `\n${indent}}`;
}
