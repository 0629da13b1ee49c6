// The model's text, coloured, with its faults underlined.
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { setDiagnostics } from "@codemirror/lint";
import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";
import type { Diagnostic } from "../api/index.js";
import { KEYWORDS } from "../api/words.js";

const RESERVED = new Set<string>(KEYWORDS);

const language = StreamLanguage.define({
  languageData: { commentTokens: { line: "#" } },
  token(stream) {
    if (stream.match(/^#.*/)) return "comment";
    if (stream.match(/^"[^"]*"?/)) return "string";
    if (stream.match(/^\d+(\.\d+)?(e[+-]?\d+)?/i)) return "number";
    if (stream.match(/^[\p{L}_][\p{L}\p{M}\p{N}_]*/u)) {
      if (RESERVED.has(stream.current())) return "keyword";
      return stream.peek() === "(" ? "labelName" : null;
    }
    return stream.next() === "~" ? "keyword" : null;
  },
});

export class Editor {
  private readonly view: EditorView;

  constructor(parent: HTMLElement, onChange: () => void) {
    this.view = new EditorView({
      parent,
      extensions: [
        lineNumbers(),
        EditorView.lineWrapping,
        history(),
        keymap.of([...defaultKeymap, ...historyKeymap]),
        language,
        syntaxHighlighting(classHighlighter),
        bracketMatching(),
        EditorView.contentAttributes.of({ "aria-label": "Model" }),
        // A dropped file is the page's to read as data, and must not be pasted into the model.
        EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
        EditorView.updateListener.of(({ docChanged }) => docChanged && onChange()),
      ],
    });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  set text(insert: string) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  /** The diagnostics must be those of the present text. */
  mark(diagnostics: readonly Diagnostic[]): void {
    const { state } = this.view;
    const marks = diagnostics.flatMap(({ span, message, hint }) => {
      if (!span || span.line > state.doc.lines) return [];
      const line = state.doc.line(span.line);
      // A place inside one of the library's components is not in this text.
      if (line.text !== span.lineText) return [];
      const from = Math.min(line.from + span.column - 1, line.to);
      const to = Math.min(from + span.length, line.to);
      return [{ from, to, severity: "error" as const, message: hint ? `${message}\n${hint}` : message }];
    });
    this.view.dispatch(setDiagnostics(state, marks));
  }
}
