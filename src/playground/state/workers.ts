// The page's two workers, so that the model is still checked while a long run goes on.
import type { Answer, Calls, Progress, Reply, Request } from "../messages.js";

interface Call {
  readonly request: Request;
  readonly onProgress?: (progress: Progress) => void;
  settle(answer: Answer<unknown>): void;
}

/** Makes its calls one at a time. */
class Caller {
  private worker?: Worker;
  private running?: Call;
  private waiting: Call[] = [];

  /** It cancels any call of the same name that has yet to start. */
  call<Name extends keyof Calls>(name: Name, argument: Parameters<Calls[Name]>[0], onProgress?: Call["onProgress"]) {
    return new Promise<Answer<ReturnType<Calls[Name]>>>((settle) => {
      this.drop(({ request }) => request.name === name);
      this.waiting.push({ request: { name, argument }, onProgress, settle: settle as Call["settle"] });
      if (!this.running) this.next();
    });
  }

  /** A computation never yields, so the only way to stop it is to end its worker. */
  cancel(): void {
    this.drop(() => true);
    if (this.running) this.abandon({});
  }

  private drop(test: (call: Call) => boolean): void {
    for (const call of this.waiting.filter(test)) call.settle({});
    this.waiting = this.waiting.filter((call) => !test(call));
  }

  private abandon(answer: Answer<unknown>): void {
    this.worker?.terminate();
    this.worker = undefined;
    this.finish(answer);
  }

  private finish(answer: Answer<unknown>): void {
    this.running?.settle(answer);
    this.next();
  }

  private next(): void {
    this.running = this.waiting.shift();
    if (!this.running) return;
    this.worker ??= this.start();
    this.worker.postMessage(this.running.request);
  }

  private start(): Worker {
    const worker = new Worker("worker.js");
    worker.addEventListener("message", ({ data }: MessageEvent<Reply>) => {
      if (worker !== this.worker) return;
      if ("progress" in data) this.running?.onProgress?.(data.progress);
      else this.finish(data);
    });
    worker.addEventListener("error", ({ message }) => {
      const fault = message
        ? `internal error: ${message}\nThis is a bug in ssm. Please report it with the model.`
        : "error: worker.js could not be loaded; is the page's server still running?";
      if (worker === this.worker) this.abandon({ fault });
    });
    return worker;
  }
}

export const [helper, runner] = [new Caller(), new Caller()];
