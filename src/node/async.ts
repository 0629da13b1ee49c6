// `ssmlang/async` in Node: the long calls, each on a worker thread.
import { Worker } from "node:worker_threads";
import { longCall, type Spawn } from "../api/background/call.js";

const spawn: Spawn = (workerData, onReply, onError) => {
  // The flags of this process, such as --input-type, need not suit a worker.
  const worker = new Worker(new URL("./async-thread.js", import.meta.url), { workerData, execArgv: [] });
  worker.on("message", onReply).on("error", onError);
  worker.on("exit", (code) => onError(new Error(`the worker thread ended with code ${code}, and gave no result`)));
  return () => void worker.terminate();
};

export const fit = longCall(spawn, "fit");
export const filter = longCall(spawn, "filter");
export const smooth = longCall(spawn, "smooth");
export const forecast = longCall(spawn, "forecast");
export const sample = longCall(spawn, "sample");
export const backtest = longCall(spawn, "backtest");
