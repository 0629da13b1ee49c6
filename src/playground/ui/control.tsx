// The control for an option, by the form of its value.
import type { Control } from "../messages.js";
import { isModel } from "../project/project.js";
import { previewed } from "../state/analysis.js";
import { addFile, pasted } from "../state/files.js";
import { command, project, type, typedIn } from "../state/projects.js";
import { FileButton, PasteButton } from "./parts.js";
import { inPlainWords } from "./wording.js";

type Props = { readonly control: Control };

export const idOf = ({ scope, name }: Control) => `${scope.replace(" ", "-")}-${name}`;

const ids = (control: Control) => ({ id: idOf(control), "aria-describedby": `${idOf(control)}-help` });
const textsIn = (control: Control) => [typedIn(control) ?? []].flat().map(String);

/** Absent where anything may be typed. */
function choicesOf({ form, choices, namesColumns }: Control): readonly string[] | undefined {
  const files = project.value.files.map(({ name }) => name);
  if (form === "models") return files.filter(isModel);
  if (form === "table") return files.filter((name) => !isModel(name));
  if (["fit", "sample", "state"].includes(form)) return files.filter((name) => /\.json$/i.test(name));
  return namesColumns ? [...(previewed.value?.value?.names ?? []), ...(choices ?? [])] : choices;
}

function Choice({ control, choices, onPick = type }: Props & { choices: readonly string[]; onPick?: typeof type }) {
  const [value = ""] = textsIn(control);
  return (
    <select {...ids(control)} value={value} onChange={({ currentTarget }) => onPick(control, currentTarget.value)}>
      <option value="">{control.placeholder ?? (control.form === "table" ? "none" : "automatic")}</option>
      {[...new Set([...choices, value])].filter(Boolean).map((choice) => (
        <option value={choice}>{choice}</option>
      ))}
    </select>
  );
}

function Switch({ control }: Props) {
  const value = typedIn(control);
  if (!control.canBeOff) {
    return (
      <input
        {...ids(control)}
        type="checkbox"
        checked={value === true}
        onChange={() => type(control, !value || undefined)}
      />
    );
  }
  const states = [undefined, true, false];
  return (
    <select {...ids(control)} onChange={({ currentTarget }) => type(control, states[currentTarget.selectedIndex])}>
      {["automatic", "yes", "no"].map((word, i) => (
        <option selected={value === states[i]}>{word}</option>
      ))}
    </select>
  );
}

/** What is typed or chosen joins the values below it. */
function List({ control }: Props) {
  const values = textsIn(control);
  const choices = choicesOf(control)?.filter((choice) => !values.includes(choice));
  function add({ currentTarget: input }: { currentTarget: HTMLInputElement | HTMLSelectElement }): void {
    if (input.value.trim() !== "") type(control, [...new Set([...values, input.value.trim()])]);
    input.value = "";
  }
  return (
    <>
      {choices ? (
        <select {...ids(control)} onChange={add}>
          <option value="">add…</option>
          {choices.map((choice) => (
            <option key={choice} value={choice}>
              {choice}
            </option>
          ))}
        </select>
      ) : (
        <input {...ids(control)} placeholder={control.placeholder} autocapitalize="off" onChange={add} />
      )}
      {values.map((value) => (
        <button
          class="chip"
          aria-label={`Remove ${value} from ${control.label}`}
          onClick={() =>
            type(
              control,
              values.filter((other) => other !== value),
            )
          }
        >
          {value} ×
        </button>
      ))}
    </>
  );
}

const pickFile: typeof type = (control, name) => {
  type(control, name);
  if (control.name !== "future" || !name) return;
  // The future rows say how far to go.
  for (const scope of ["forecast", "auto"]) type({ scope, name: "steps" });
};

const EXAMPLES: Readonly<Record<string, string>> = {
  future: "price\n9.5\n9.0",
  holidays: "date,name\n2024-12-25,Christmas",
};

function FileChoice({ control, choices }: Props & { choices: readonly string[] }) {
  const take = (file: File) => addFile(file).then((added) => added && pickFile(control, added.name));
  return (
    <>
      <Choice control={control} choices={choices} onPick={pickFile} />
      <FileButton label="Open…" name={`Open a file for ${control.label}`} onFiles={([file]) => take(file)} />
      {control.form === "table" && (
        <PasteButton
          title={control.label}
          example={EXAMPLES[control.name]}
          onText={(text) => take(pasted(text, control.name))}
        />
      )}
    </>
  );
}

function Input({ control }: Props) {
  const { form, placeholder } = control;
  const choices = choicesOf(control);
  if (form === "switch") return <Switch control={control} />;
  if (form === "list" || form === "models") return <List control={control} />;
  if (choices)
    return form === "text" ? (
      <Choice control={control} choices={choices} />
    ) : (
      <FileChoice control={control} choices={choices} />
    );
  return (
    <input
      {...ids(control)}
      class={form}
      inputMode={form === "number" ? "decimal" : undefined}
      autocapitalize="off"
      placeholder={placeholder}
      value={textsIn(control).join()}
      onInput={({ currentTarget }) => type(control, currentTarget.value)}
    />
  );
}

export function Field({ control }: Props) {
  return (
    <div class={`field ${control.form}`}>
      <label for={idOf(control)}>{control.label}</label>
      <div class="row">
        <Input control={control} />
      </div>
      <small id={`${idOf(control)}-help`}>{inPlainWords(control.help, command.value.controls)}</small>
    </div>
  );
}

/** Controls that are folded away. Those that have a value are named outside. */
export function Fields({ title, controls }: { title: string; controls: readonly Control[] }) {
  const set = controls.filter((control) => typedIn(control) !== undefined).map(({ label }) => label);
  return (
    <details>
      <summary>
        {title} {set.length > 0 && <span class="set">{set.join(", ")}</span>}
      </summary>
      <div class="fields">
        {controls.map((control) => (
          <Field key={idOf(control)} control={control} />
        ))}
      </div>
    </details>
  );
}
