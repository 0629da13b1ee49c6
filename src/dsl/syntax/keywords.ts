// The reserved words.

// prettier-ignore
export const KEYWORDS = [
  "model", "const", "param", "state", "observe", "input", "let", "fn", "constrain", "when", "use", "infer",
  "learn", "if", "then", "else", "for", "in", "from", "and", "or", "not", "t",
] as const;
