// A message, with a button for each control that it names.
import { commands, type, typedIn, update } from "../state/projects.js";
import { idOf } from "./control.js";
import { inPageWords, labelOf, type Mention } from "./wording.js";

/** Takes the advice, or else goes to the control. */
function follow({ control, value }: Mention): void {
  if (value !== undefined) {
    return type(control, control.form === "list" ? [...[typedIn(control) ?? []].flat(), value].map(String) : value);
  }
  if (commands.value.some(({ name }) => name === control.scope)) update({ command: control.scope });
  requestAnimationFrame(() => {
    const input = document.getElementById(idOf(control));
    input?.closest("details")?.setAttribute("open", "");
    input?.focus();
  });
}

/** `command` is the one whose flags the text speaks of. */
export function Message({ text, command }: { text: string; command: string }) {
  const { controls = [] } = commands.value.find(({ name }) => name === command) ?? {};
  return inPageWords(text, controls).map((piece) =>
    typeof piece === "string" ? (
      piece
    ) : (
      <button class="mention" onClick={() => follow(piece)}>
        {labelOf(piece)}
      </button>
    ),
  );
}

export function Warnings({ texts, command }: { texts: readonly string[]; command: string }) {
  if (texts.length === 0) return null;
  return (
    <ul class="warnings">
      {texts.map((text) => (
        <li>
          <b>Warning: </b>
          <Message text={text} command={command} />
        </li>
      ))}
    </ul>
  );
}

export function Fault({ text, command }: { text?: string; command: string }) {
  return (
    <div role="alert">
      {text && (
        <div class={/^ +\d+ \| /m.test(text) ? "fault quoting" : "fault"} tabIndex={0}>
          <Message text={text} command={command} />
        </div>
      )}
    </div>
  );
}
