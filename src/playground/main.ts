// The playground's page: joins the editor, the data and the buttons to the workers and the report.
import type { Params } from "../api/index.js";
import { element } from "../report/view/dom.js";
import { ReportView } from "../report/view/view.js";
import { Editor } from "./editor.js";
import type { Action, DataSource, Finished, Progress } from "./messages.js";
import { Runner } from "./runner.js";
import { slider } from "./sliders.js";
import { describeStructure } from "./structure.js";

type Example = { readonly title: string; readonly source: string; readonly dataName: string } & (
  { readonly contents: string } | { readonly params: Params; readonly steps: number }
);

/** The build fills this in from gallery.json. */
declare const GALLERY: readonly Example[];

const MILLISECONDS_BEFORE_CHECK = 200;

const part = <Kind extends HTMLElement>(id: string) => document.getElementById(id) as Kind;
const gallery = part<HTMLSelectElement>("gallery");
const picker = part<HTMLInputElement>("file");

// Two workers, so that the model is still checked while a long run goes on.
const checker = new Runner();
const runner = new Runner();
const view = new ReportView(part("report"));
const editor = new Editor(part("editor"), onEdit);

let data: DataSource;
let loads = 0;
let runs = 0;
/** From the last fit and the sliders, until the model or the data changes. */
let params: Params | undefined;
let checkTimer: ReturnType<typeof setTimeout> | undefined;

function showFault(id: string, message = ""): void {
  part(id).textContent = message;
}

/** Without progress, nothing is running. */
function showProgress(progress?: Progress): void {
  part("busy").hidden = !progress;
  // A slider would otherwise queue a run at values that this one is about to replace.
  part("tuning").inert = Boolean(progress);
  part("status").textContent = progress?.text ?? "";
  if (progress?.share === undefined) part("progress").removeAttribute("value");
  else part<HTMLProgressElement>("progress").value = progress.share;
}

function cancel(): void {
  runs++;
  runner.cancel();
  showProgress();
}

/** What is on show no longer belongs to the model and the data. */
function outdate(): void {
  cancel();
  params = undefined;
  part("tuning").hidden = true;
  part("report").classList.add("stale");
  showFault("failure");
}

function onEdit(): void {
  outdate();
  clearTimeout(checkTimer);
  checkTimer = setTimeout(() => void checkModel(), MILLISECONDS_BEFORE_CHECK);
}

async function checkModel(): Promise<void> {
  const source = editor.text;
  const answer = await checker.call("check", source);
  if (!answer || source !== editor.text) return;
  const fault = "fault" in answer ? answer.fault : undefined;
  editor.mark(fault?.diagnostics ?? []);
  showFault("problems", fault?.message);
  part("structure").replaceChildren(...("value" in answer ? describeStructure(answer.value) : []));
}

async function compute(action: Action, onProgress?: (progress: Progress) => void): Promise<Finished | undefined> {
  const steps = part<HTMLInputElement>("steps").valueAsNumber;
  const answer = await runner.call("run", { action, source: editor.text, data, params, steps }, onProgress);
  if (!answer) return undefined;
  showFault("failure", "fault" in answer ? answer.fault.message : "");
  part("report").classList.toggle("stale", "fault" in answer);
  if ("fault" in answer) return undefined;
  view.show(answer.value.report);
  return answer.value;
}

async function run(action: Action): Promise<void> {
  cancel();
  const mine = runs;
  showProgress({ text: "Working…" });
  const finished = await compute(action, showProgress);
  if (mine !== runs) return;
  showProgress();
  if (finished?.ranges && (action === "fit" || !params)) showSliders(finished);
}

function showSliders({ ranges = [], params: fitted }: Finished): void {
  params = fitted;
  const sliders = ranges.map((range) =>
    slider(range, (value) => {
      params = { ...params, [range.name]: value };
      void compute("smooth");
    }),
  );
  part("sliders").replaceChildren(...sliders);
  part("tuning").hidden = sliders.length === 0;
}

function useData(source: DataSource): void {
  data = source;
  part("data-name").textContent = source.name;
  outdate();
}

function showExample(example: Example): void {
  editor.text = example.source;
  useData({ ...example, id: ++loads, name: example.dataName });
  void run("fit");
}

async function loadFile(file?: File): Promise<void> {
  if (!file) return;
  try {
    if (file.name.endsWith(".ssm")) editor.text = await file.text();
    else useData({ id: ++loads, name: file.name, contents: new Uint8Array(await file.arrayBuffer()) });
  } catch {
    showFault("failure", `error: cannot read '${file.name}'`);
  }
}

gallery.append(...GALLERY.map(({ title }) => element("option", "", title)));
gallery.addEventListener("change", () => showExample(GALLERY[gallery.selectedIndex]));
part("choose").addEventListener("click", () => picker.click());
picker.addEventListener("change", () => {
  void loadFile(picker.files?.[0]);
  // Otherwise choosing the same file again, once mended, would do nothing.
  picker.value = "";
});
addEventListener("dragover", (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  for (const file of event.dataTransfer?.files ?? []) {
    event.preventDefault();
    void loadFile(file);
  }
});
for (const action of ["fit", "smooth", "forecast", "sample"] as const) {
  part(action).addEventListener("click", () => void run(action));
}
part("cancel").addEventListener("click", cancel);
showExample(GALLERY[0]);
