// The page's entry.
import { render } from "preact";
import { openFirst, openLink } from "./state/examples.js";
import { openFiles, pasted } from "./state/files.js";
import { commands } from "./state/projects.js";
import { start } from "./state/result.js";
import { helper } from "./state/workers.js";
import { App } from "./ui/app.js";

function listen(): void {
  addEventListener("hashchange", () => void openLink());
  addEventListener("dragover", (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    void openFiles(event.dataTransfer.files);
  });
  addEventListener("paste", ({ clipboardData, target }) => {
    const isTyping = target instanceof Element && target.closest("input, textarea, .cm-editor, dialog");
    if (isTyping || !clipboardData) return;
    // Beside the cells that were copied, a spreadsheet gives a picture of them as a file.
    const text = clipboardData.getData("text/plain");
    void openFiles(text.trim().includes("\n") ? [pasted(text, "pasted")] : clipboardData.files);
  });
  addEventListener(
    "keydown",
    (event) => {
      if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      event.stopPropagation();
      // A list takes what was typed into it only at this event.
      if (event.target instanceof HTMLInputElement && event.target.type === "text")
        event.target.dispatchEvent(new Event("change"));
      void start();
    },
    { capture: true },
  );
}

async function main(root: HTMLElement): Promise<void> {
  const { value, fault = "" } = await helper.call("commands", undefined);
  if (!value) return root.replaceChildren(fault);
  commands.value = value;
  await openFirst();
  root.replaceChildren();
  render(<App />, root);
  listen();
  // Where a browser has or allows no service worker, the page needs its server to load, and nothing else changes.
  await navigator.serviceWorker?.register("offline.js").catch(() => {});
}

void main(document.getElementById("app") as HTMLElement);
