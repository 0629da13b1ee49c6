// Small parts that several panels use.
import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { TableBlock } from "../../report/report.js";

export function Panel({
  title,
  actions,
  children,
}: {
  title: string;
  actions?: ComponentChildren;
  children: ComponentChildren;
}) {
  const id = useId();
  return (
    <section class="panel" aria-labelledby={id}>
      <div class="row">
        <h2 id={id}>{title}</h2>
        {actions}
      </div>
      {children}
    </section>
  );
}

type Contents = (close: () => void) => ComponentChildren;

/** It is open for as long as it is rendered. */
export function Dialog({ title, onClose, children }: { title: string; onClose(): void; children: Contents }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const close = () => dialog.current?.close();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <div class="row">
        <h2>{title}</h2>
        <button onClick={close}>Close</button>
      </div>
      {children(close)}
    </dialog>
  );
}

/** A button that opens a dialog. */
export function Opener({ label, ...dialog }: { label: string; title: string; children: Contents }) {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {label}
      </button>
      {isOpen && <Dialog {...dialog} onClose={() => setOpen(false)} />}
    </>
  );
}

export function FileButton(props: {
  label: string;
  name?: string;
  multiple?: boolean;
  onFiles(files: File[]): unknown;
}) {
  const picker = useRef<HTMLInputElement>(null);
  function take({ currentTarget: input }: { currentTarget: HTMLInputElement }): void {
    const files = [...(input.files ?? [])];
    // Otherwise choosing the same file again, once mended, would do nothing.
    input.value = "";
    if (files.length > 0) props.onFiles(files);
  }
  return (
    <>
      <button aria-label={props.name} onClick={() => picker.current?.click()}>
        {props.label}
      </button>
      <input ref={picker} type="file" multiple={props.multiple} hidden onChange={take} />
    </>
  );
}

export function PasteButton({
  title,
  example,
  onText,
}: {
  title: string;
  example: string;
  onText(text: string): unknown;
}) {
  const area = useRef<HTMLTextAreaElement>(null);
  return (
    <Opener label="Paste…" title={title}>
      {(close) => (
        <>
          <textarea ref={area} rows={12} autofocus aria-label="Rows, under a line of names" placeholder={example} />
          <button
            class="primary"
            onClick={() => {
              if (area.current?.value.trim()) onText(area.current.value);
              close();
            }}
          >
            Use these rows
          </button>
        </>
      )}
    </Opener>
  );
}

export function CopyButton({ what, text }: { what: string; text: string }) {
  const [tried, setTried] = useState<{ text: string; label: string }>();
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setTried({ text, label: "Copied" });
    } catch {
      setTried({ text, label: "Not allowed: select it and copy" });
    }
  }
  return (
    <button aria-live="polite" onClick={copy}>
      {tried?.text === text ? tried.label : `Copy ${what}`}
    </button>
  );
}

export function Table({ label, header, rows }: { label: string } & Pick<TableBlock, "header" | "rows">) {
  return (
    <div class="table" role="group" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {header.map((name) => (
              <th scope="col">{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {row.map((cell) => (
                <td>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
