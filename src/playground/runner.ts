// Calls to a worker, one at a time.
import type { Answer, Calls, Progress, Reply } from "./messages.js";

interface Call {
  readonly request: unknown;
  readonly onProgress?: (progress: Progress) => void;
  settle(answer: Answer<unknown> | undefined): void;
}

export class Runner {
  private worker?: Worker;
  private running?: Call;
  private waiting?: Call;

  /** Gives undefined if the call is cancelled, or if a later one takes its place before it starts. */
  call<Name extends keyof Calls>(name: Name, argument: Parameters<Calls[Name]>[0], onProgress?: Call["onProgress"]) {
    return new Promise<Answer<ReturnType<Calls[Name]>> | undefined>((settle) => {
      this.waiting?.settle(undefined);
      this.waiting = { request: { name, argument }, onProgress, settle: settle as Call["settle"] };
      if (!this.running) this.next();
    });
  }

  /** A computation never yields, so the only way to stop it is to end its worker. */
  cancel(): void {
    if (!this.running) return;
    this.waiting?.settle(undefined);
    this.waiting = undefined;
    this.abandon(undefined);
  }

  private abandon(answer: Answer<unknown> | undefined): void {
    this.worker?.terminate();
    this.worker = undefined;
    this.finish(answer);
  }

  private finish(answer: Answer<unknown> | undefined): void {
    this.running?.settle(answer);
    this.next();
  }

  private next(): void {
    [this.running, this.waiting] = [this.waiting, undefined];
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
      const text = message
        ? `internal error: ${message}\nThis is a bug in ssm. Please report it with the model.`
        : "error: worker.js could not be loaded; is the page's server still running?";
      if (worker === this.worker) this.abandon({ fault: { message: text, diagnostics: [] } });
    });
    return worker;
  }
}
