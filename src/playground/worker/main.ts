// The worker's entry: all compiling, reading and computing happens here, off the page's thread.
import { format, SsmError } from "../../api/index.js";
import { reportHtml, type Viewer } from "../../report/html.js";
import type { Calls, Progress, Reply, Request } from "../messages.js";
import { pack, unpack } from "../project/archive.js";
import { MODEL_FILE } from "../project/project.js";
import { offered } from "./commands.js";
import { drawRows, preview } from "./data.js";
import { checkModel, wordAt, wordsFor } from "./language.js";
import { results } from "./results.js";

/** The build fills this in. */
declare const VIEWER: Viewer;

const MILLISECONDS_BETWEEN_NOTICES = 80;

const reply = (message: Reply) => self.postMessage(message);

let noticedAt = -Infinity;

function notice(progress: Progress): void {
  if (performance.now() - noticedAt < MILLISECONDS_BETWEEN_NOTICES) return;
  noticedAt = performance.now();
  reply({ progress });
}

type Served = {
  [Name in keyof Calls]: (
    ...given: Parameters<Calls[Name]>
  ) => ReturnType<Calls[Name]> | Promise<ReturnType<Calls[Name]>>;
};

const CALLS: Served = {
  commands: offered,
  check: checkModel,
  wordAt,
  wordsFor,
  format: (source) => format(source, { file: MODEL_FILE }),
  preview,
  drawRows,
  ...results(notice),
  reportPage: (report) => reportHtml(report, VIEWER),
  pack,
  unpack,
};

async function answer({ name, argument }: Request): Promise<void> {
  try {
    reply({ value: await CALLS[name](argument as never) });
  } catch (error) {
    if (!(error instanceof SsmError)) throw error;
    reply({ fault: error.message });
  }
}

// A promise that is merely rejected would not tell the page.
self.addEventListener("message", ({ data }: MessageEvent<Request>) => void answer(data).catch(reportError));
