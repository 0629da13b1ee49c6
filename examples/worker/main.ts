// A fit on a web worker, which leaves the page free and can be cancelled.
import { compile, simulate } from "ssmlang";
import { fit } from "ssmlang/async";

const model = compile(`model Level {
  param q, r > 0
  state level
  observe y
  level[1] ~ normal(0, 10)
  level[t] ~ normal(level[t-1], sqrt(q))
  y[t] ~ normal(level[t], sqrt(r))
}`);
const { y } = simulate(model, { params: { q: 1, r: 4 }, steps: 2000 }).series;

const output = document.querySelector("output") as HTMLOutputElement;
const choice = document.querySelector("select") as HTMLSelectElement;
let running = new AbortController();

async function start(): Promise<void> {
  running.abort();
  const { signal } = (running = new AbortController());
  try {
    const { params } = await fit(
      model,
      { y },
      { method: choice.value, signal, onProgress: ({ iteration }) => void (output.value = `iteration ${iteration}`) },
    );
    output.value = JSON.stringify(params);
  } catch (error) {
    output.value = signal.aborted ? "cancelled" : String(error);
  }
}

document.querySelector("#fit")?.addEventListener("click", () => void start());
document.querySelector("#cancel")?.addEventListener("click", () => running.abort());
