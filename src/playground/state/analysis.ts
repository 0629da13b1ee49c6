// What is found of the model and the data as they change, before any run.
import { computed, effect, type ReadonlySignal, signal, untracked } from "@preact/signals";
import type { Answer, Folder } from "../messages.js";
import { isModel } from "../project/project.js";
import { keyOf, readingOf } from "../project/runs.js";
import { commands, project } from "./projects.js";
import { helper } from "./workers.js";

const MILLISECONDS_OF_QUIET = 200;

/** The answer to the latest question that has had one. Questions with the same key are the same. */
function answered<Question, Value>(
  question: ReadonlySignal<Question | undefined>,
  keyFor: (asked: Question) => string,
  ask: (asked: Question) => Promise<Answer<Value>>,
) {
  const answer = signal<Answer<Value> & { asked: Question }>();
  const key = computed(() => question.value && keyFor(question.value));
  effect(() => {
    const [mine, asked] = [key.value, untracked(() => question.value)];
    if (asked === undefined) return void (answer.value = undefined);
    const timer = setTimeout(async () => {
      const found = await ask(asked);
      if (mine === key.value && (found.value ?? found.fault)) answer.value = { ...found, asked };
    }, MILLISECONDS_OF_QUIET);
    return () => clearTimeout(timer);
  });
  return answer;
}

export const modelFolder = computed((): Folder => {
  const { source, files } = project.value;
  return { source, files: files.filter(({ name }) => isModel(name)) };
});

export const checked = answered(
  modelFolder,
  ({ source, files }) => JSON.stringify([source, files.map(({ id }) => id)]),
  (folder) => helper.call("check", folder),
);

const reading = computed(() =>
  project.value.data === undefined || commands.value.length === 0
    ? undefined
    : readingOf(project.value, commands.value),
);

export const previewed = answered(reading, keyOf, (run) => helper.call("preview", run));
