// `ssmlang/async` in a browser: the long calls, each on a worker. Node's entry has the same names and takes these types.
import { longCall, type Spawn } from "./background/call.js";
import type { Reply } from "./background/messages.js";

const spawn: Spawn = (request, onReply, onError) => {
  // Bundlers look for exactly this form.
  const worker = new Worker(new URL("./async-worker.js", import.meta.url), { type: "module" });
  worker.addEventListener("message", ({ data }: MessageEvent<Reply>) => onReply(data));
  worker.addEventListener("error", ({ message }) =>
    onError(new Error(message ?? "'async-worker.js' did not load: bundle 'ssmlang/async-worker' beside this script")),
  );
  worker.postMessage(request);
  return () => worker.terminate();
};

/** `fit`, off this thread. */
export const fit = longCall(spawn, "fit");
/** `filter`, off this thread. */
export const filter = longCall(spawn, "filter");
/** `smooth`, off this thread. */
export const smooth = longCall(spawn, "smooth");
/** `forecast`, off this thread. */
export const forecast = longCall(spawn, "forecast");
/** `sample`, off this thread. The chains run one after another. */
export const sample = longCall(spawn, "sample");
/** `backtest`, off this thread. */
export const backtest = longCall(spawn, "backtest");
