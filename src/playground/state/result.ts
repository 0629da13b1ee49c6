// Runs, and the result in view.
import { batch, computed, effect, signal, untracked } from "@preact/signals";
import type { Answer, Progress, Run, Shown, Viewed } from "../messages.js";
import { fileOf, SAVED_FILES, withFile } from "../project/project.js";
import { basisOf, changeBetween, keyOf, runOf, takesValues } from "../project/runs.js";
import { loadResult, saveResult } from "../project/storage.js";
import { useAsModel } from "./files.js";
import { command, commands, isKept, openings, project, update } from "./projects.js";
import { runner } from "./workers.js";

/** The build fills this in. A result that another release kept is made again, as it may differ in form or in its numbers. */
declare const VERSION: string;

export interface Result {
  readonly run: Run;
  readonly shown: Shown;
}

export const result = signal<Result>();
/** Work for a slider is not announced, and does not hold the sliders up. */
export const busy = signal<Progress & { readonly isTuning?: boolean }>();
export const wasCancelled = signal(false);
const failed = signal<{ readonly run: Run; readonly fault: string }>();

const askedNow = (command: string) => runOf(project.value, commands.value, command);
const basis = computed(() => basisOf(project.value, commands.value));

/** It is shown until something that the run depends on is changed. */
export const failure = computed(() => {
  const { value } = failed;
  return value && !changeBetween(value.run, askedNow(value.run.command)) ? value : undefined;
});

/** What has changed since the result was made, if anything has. */
export const change = computed(() => {
  const run = result.value?.run;
  return run && !busy.value?.isTuning ? changeBetween(run, askedNow(run.command)) : undefined;
});

export const tuning = computed(() => (project.value.tuning?.basis === basis.value ? project.value.tuning : undefined));

let latest = 0;

export function cancel(): void {
  latest++;
  runner.cancel();
  wasCancelled.value = busy.value !== undefined;
  busy.value = undefined;
}

/** Shows that the worker is busy until it answers, and then hands on its value or shows its fault. */
export async function working<Value>(
  run: Run,
  call: (onProgress: (progress: Progress) => void) => Promise<Answer<Value>>,
  take: (value: Value) => void,
  isTuning = false,
): Promise<void> {
  const [mine, opening] = [++latest, openings.value];
  batch(() => {
    busy.value = { text: "working", isTuning };
    failed.value = undefined;
    wasCancelled.value = false;
  });
  const { value, fault } = await call((progress) => (busy.value = { ...progress, isTuning }));
  if (opening !== openings.value) return;
  batch(() => {
    if (mine === latest) busy.value = undefined;
    if (fault !== undefined) failed.value = { run, fault };
    if (value !== undefined) take(value);
  });
}

const showing = (viewed: Viewed) => (onProgress: (progress: Progress) => void) =>
  runner.call("show", viewed, onProgress);

/** Runs the project's command. */
export function start(then?: (shown: Shown) => void): Promise<void> {
  if (busy.value) cancel();
  const { name } = command.value;
  const [run, from] = [askedNow(name), basis.value];
  const setsSliders = name === "fit" || (!tuning.value && takesValues(project.value, command.value));
  return working(run, showing({ run }), (shown) => {
    const madeBy = { command: name, settings: run.settings, data: run.data, basis: from };
    if (shown.saved)
      update({ files: withFile(project.value.files, { ...fileOf(SAVED_FILES[name], shown.saved), madeBy }) });
    if (setsSliders) update({ tuning: shown.values && { ...shown.values, basis: from, moved: {} } });
    present({ run, shown });
    then?.(shown);
  });
}

function present(made: Result): void {
  result.value = made;
  const { run, shown } = made;
  if (busy.value || !isKept.value) return;
  // It can be made again, so it is no loss where there is no room for it.
  saveResult(project.value.id, { key: VERSION + keyOf(run), command: run.command, shown }).catch(() => {});
}

/** Makes the result in view again at these values, or smooths if that result takes none. */
export async function tune(moved: Readonly<Record<string, number>>): Promise<void> {
  if (!tuning.value) return;
  const inView = commands.value.find(({ name }) => name === result.value?.run.command);
  const name = inView && takesValues(project.value, inView) ? inView.name : "smooth";
  update({ command: name, tuning: { ...tuning.value, moved } });
  const run = askedNow(name);
  await working(run, showing({ run }), (shown) => present({ run, shown }), true);
}

export function viewSeries({ run }: Result, series: string): Promise<void> {
  return working(run, showing({ run, series }), (shown) => present({ run, shown }));
}

/** Runs `auto`, and puts the equations that it chose in the editor. */
export function startFromData(): Promise<void> {
  update({ command: "auto" });
  return start(({ found: [chosen] }) => chosen && void useAsModel(chosen.source));
}

async function restore(opening: number): Promise<void> {
  const kept = await loadResult(project.value.id).catch(() => undefined);
  if (!kept || opening !== openings.value || result.value) return;
  const run = commands.value.some(({ name }) => name === kept.command) && askedNow(kept.command);
  if (run && VERSION + keyOf(run) === kept.key) result.value = { run, shown: kept.shown };
}

effect(() => {
  const opening = openings.value;
  untracked(() => {
    cancel();
    [result.value, failed.value, wasCancelled.value] = [undefined, undefined, false];
    if (isKept.value) void restore(opening);
  });
});
