// The worker's side of a call.
import { InputError, SsmError } from "../../diagnostics/index.js";
import { type Command, perform } from "../command.js";
import { compileAgain } from "../model.js";
import type { Params } from "../parameters/params.js";
import { dataFromPortable } from "../portable/data.js";
import { LONG_CALLS, type Reply, type Request } from "./messages.js";

const MILLISECONDS_BETWEEN_REPORTS = 50;

export function answer(
  { name, origin, data, options, tables, reportsProgress }: Request,
  send: (reply: Reply) => void,
) {
  let reportedAt = -Infinity;
  function onProgress({ params, ...progress }: { params?: () => Params; done?: number; total?: number }): void {
    const isLast = progress.done !== undefined && progress.done === progress.total;
    if (!isLast && performance.now() - reportedAt < MILLISECONDS_BETWEEN_REPORTS) return;
    reportedAt = performance.now();
    send({ progress, params: params?.() });
  }
  try {
    const given = {
      ...options,
      ...Object.fromEntries(tables.map(([option, table]) => [option, dataFromPortable(table)])),
      ...(reportsProgress && { onProgress }),
    };
    const declared: Command = LONG_CALLS[name];
    send({ result: perform(declared, compileAgain(origin), dataFromPortable(data) as never, given) });
  } catch (error) {
    if (!(error instanceof SsmError)) throw error;
    send({ diagnostics: error.diagnostics, isInput: error instanceof InputError });
  }
}
