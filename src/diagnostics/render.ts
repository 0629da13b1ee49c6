// Diagnostics as plain text.
import type { Diagnostic, Span } from "./diagnostic.js";

export function render(diagnostic: Diagnostic): string {
  const { span, message, hint, related = [] } = diagnostic;
  const lines = span ? [`${location(span)}: error: ${message}`, ...underline(span)] : [`error: ${message}`];
  for (const note of related) {
    lines.push(`${location(note.span)}: note: ${note.message}`, ...underline(note.span));
  }
  if (hint) lines.push(`  hint: ${hint}`);
  return printable(lines.join("\n"));
}

/** With every control character but tabs and line ends spelt out, so that a user's text cannot steer a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\t\n]/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function location({ file, line, column }: Span): string {
  return `${file}:${line}:${column}`;
}

function underline({ line, column, length, lineText }: Span): string[] {
  const gutter = String(line).padStart(4);
  // Tabs are kept so that the marks line up however wide a terminal draws them.
  const indent = lineText.slice(0, column - 1).replace(/[^\t]/g, " ");
  return [`${gutter} | ${lineText}`, `${" ".repeat(gutter.length)} | ${indent}${"^".repeat(Math.max(1, length))}`];
}
