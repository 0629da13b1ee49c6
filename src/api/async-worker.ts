// The script of the web workers that `ssmlang/async` starts.
import { answer } from "./background/answer.js";
import type { Request } from "./background/messages.js";

// Outside a worker there is nothing to listen to.
globalThis.addEventListener?.("message", ({ data }: MessageEvent<Request>) =>
  answer(data, (reply) => postMessage(reply)),
);
