// Making a call on a worker of its own, which is ended to stop it.
import type { DataInput } from "../../data/index.js";
import { InferenceError, InputError } from "../../diagnostics/index.js";
import { type Declaration, settle } from "../command.js";
import type { Model } from "../model.js";
import { originOf } from "../model.js";
import type { AsyncCall } from "../named.js";
import type { MethodOptions, OptionsOf } from "../options.js";
import type { Pooled } from "../pooled.js";
import { isTable } from "../../schema/index.js";
import { portableData } from "../portable/data.js";
import { LONG_CALLS, type Reply, type Request } from "./messages.js";

/** Starts a worker on a request, and gives the function that ends it. */
export type Spawn = (
  request: Request,
  onReply: (reply: Reply) => void,
  onError: (error: unknown) => void,
) => () => void;

interface Stoppable {
  /** Ends the work at once, and rejects with its reason. */
  readonly signal?: AbortSignal;
}

type Declared<Name extends Request["name"]> = (typeof LONG_CALLS)[Name];

export type LongCall<Name extends Request["name"]> = AsyncCall<
  OptionsOf<Declared<Name>["options"]> & Stoppable,
  ReturnType<Declared<Name>["run"]>,
  Extract<Parameters<Declared<Name>["run"]>[1], Pooled>
>;

export function longCall<Name extends Request["name"]>(spawn: Spawn, name: Name): LongCall<Name> {
  const declared: Declaration = LONG_CALLS[name];
  async function call(model: Model, data: DataInput | Pooled, { signal, ...given }: Stoppable & MethodOptions = {}) {
    signal?.throwIfAborted();
    const settled = settle(declared, model, given);
    const portable = (table: unknown) =>
      portableData(settled.model, table as DataInput, settled.options as MethodOptions);
    const { onProgress, ...rest } = given as { onProgress?: (progress: object) => unknown };
    const entries = Object.entries(rest).filter(([, value]) => value !== undefined);
    const holdsTable = ([option, value]: [string, unknown]) => isTable(declared.options[option], value);
    const request: Request = {
      name,
      origin: originOf(model),
      data: portable(data),
      options: Object.fromEntries(entries.filter((entry) => !holdsTable(entry))),
      tables: entries.filter(holdsTable).map(([option, table]) => [option, portable(table)]),
      reportsProgress: onProgress !== undefined,
    };
    let isOver = false;
    let [end, onAbort] = [() => {}, () => {}];
    try {
      return await new Promise((resolve, reject) => {
        onAbort = () => reject(signal?.reason);
        signal?.addEventListener("abort", onAbort);
        function onReply(reply: Reply): void {
          if (isOver) return;
          try {
            if ("result" in reply) resolve(reply.result);
            else if ("diagnostics" in reply) throw new (reply.isInput ? InputError : InferenceError)(reply.diagnostics);
            else if (onProgress?.({ ...reply.progress, ...(reply.params && { params: () => reply.params }) }) === false)
              throw new InputError({
                code: "usage",
                message: "'onProgress' cannot stop a worker",
                hint: "give a 'signal'",
              });
          } catch (error) {
            reject(error);
          }
        }
        end = spawn(request, onReply, reject);
      });
    } finally {
      isOver = true;
      signal?.removeEventListener("abort", onAbort);
      end();
    }
  }
  return call as unknown as LongCall<Name>;
}
