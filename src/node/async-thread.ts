// The script of the worker threads that `ssmlang/async` starts.
import { parentPort, workerData } from "node:worker_threads";
import { answer } from "../api/background/answer.js";
import type { Request } from "../api/background/messages.js";
import { provideNative } from "./native/index.js";

provideNative();
answer(workerData as Request, (reply) => parentPort?.postMessage(reply));
