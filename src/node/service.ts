// The side of a pool that does the work, on whichever thread it is.
import { Recent } from "../api/shell.js";
import { type Diagnostic, InferenceError, InputError, SsmError } from "../diagnostics/index.js";

/** A generator pauses after each step, so that a long task can report progress and be stopped. */
export type Running<Output> = Generator<void, Output> | Promise<Output>;

/** Sets up once, as by compiling a model, and then does any number of tasks. */
export type Service = (setup: never) => (task: never) => Running<unknown>;
export type Services = Readonly<Record<string, Service>>;

export interface Order {
  readonly service: string;
  /** Orders with the same id have the same service and setup. */
  readonly setupId: string;
  readonly setup: unknown;
  readonly task: unknown;
}

/** Called now and then with the number of steps done since the last call. The task waits for it. */
export type OnSteps = (steps: number) => void | Promise<void>;

const MILLISECONDS_BETWEEN_REPORTS = 50;

/** A worker on a queue may serve several runs at once. */
const MOST_SETUPS = 4;

export function performer(services: Services): (order: Order, onSteps: OnSteps) => Promise<unknown> {
  const ready = new Recent<ReturnType<Service>>(MOST_SETUPS);
  return async ({ service, setupId, setup, task }, onSteps) => {
    if (!Object.hasOwn(services, service)) throw new Error(`there is no service '${service}'`);
    const perform = ready.get(setupId, () => services[service](setup as never));
    const running = perform(task as never);
    if (running instanceof Promise) return running;
    for (;;) {
      const { steps, finished } = advance(running);
      await onSteps(steps);
      if (finished) return finished.output;
    }
  };
}

function advance(running: Generator<void, unknown>): { steps: number; finished?: { output: unknown } } {
  const until = performance.now() + MILLISECONDS_BETWEEN_REPORTS;
  for (let steps = 0; ; steps++) {
    if (performance.now() > until) return { steps };
    const step = running.next();
    if (step.done) return { steps, finished: { output: step.value } };
  }
}

/** An error loses its class and its diagnostics when it is copied, so it travels as data. */
export interface Fault {
  readonly diagnostics: readonly Diagnostic[];
  readonly isInput: boolean;
}

export function faultOf(error: SsmError): Fault {
  return { diagnostics: error.diagnostics, isInput: error instanceof InputError };
}

export function errorOf({ diagnostics, isInput }: Fault): SsmError {
  return new (isInput ? InputError : InferenceError)(diagnostics);
}

export interface ThreadRequest {
  readonly order: Order;
  /**
   * A `MessagePort` that takes the counts of steps, and is closed after the last. Naming that type would make every
   * user of the package need Node's types.
   */
  readonly port?: { postMessage(value: unknown): void; close(): void };
}

export type ThreadReply = { readonly output: unknown } | { readonly fault: Fault };

/** What a worker's script exports by default. */
export function threadHandler(services: Services): (request: ThreadRequest) => Promise<ThreadReply> {
  const perform = performer(services);
  return async ({ order, port }) => {
    try {
      return { output: await perform(order, (steps) => port?.postMessage(steps)) };
    } catch (error) {
      if (error instanceof SsmError) return { fault: faultOf(error) };
      throw error;
    } finally {
      port?.close();
    }
  };
}
