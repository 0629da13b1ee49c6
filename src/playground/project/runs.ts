// The run that a project's settings ask for, and whether two runs are the same.
import type { Offered, Run } from "../messages.js";
import { isModel, type Project, SAVED_FILES, type Settings, SHARED, READING } from "./project.js";

function typedFor({ settings }: Project, { controls }: Offered, scopes?: readonly string[]): Settings {
  const wanted = controls.filter(({ scope }) => scopes?.includes(scope) ?? true);
  return Object.fromEntries(
    wanted.flatMap(({ name, scope }) => (settings[scope]?.[name] === undefined ? [] : [[name, settings[scope][name]]])),
  );
}

/** It has only the files that it may read, so that a change to another leaves its result current. */
function runWith(project: Project, command: Offered, settings: Settings): Run {
  const source = command.takesModel ? project.source : "";
  const data = command.takesData ? project.data : undefined;
  const named = [data, ...Object.values(settings).flat()];
  const mayImport = /^\s*import\b/m.test(source) || settings.rivals !== undefined;
  const files = project.files.filter(({ name }) => named.includes(name) || (mayImport && isModel(name)));
  return { command: command.name, settings, source, data, files };
}

export const keyOf = ({ command, settings, source, data, files }: Run) =>
  JSON.stringify([command, settings, source, data, files.map(({ id }) => id)]);

const named = (commands: readonly Offered[], name: string) => commands.find((one) => one.name === name) as Offered;

/** All that a fit depends on, but for its own options. While it stays the same, so do a fit's estimates. */
export function basisOf(project: Project, commands: readonly Offered[]): string {
  const fit = named(commands, "fit");
  return keyOf(runWith(project, fit, typedFor(project, fit, [READING, SHARED])));
}

/** For the data's preview, which reads it as a fit would. */
export function readingOf(project: Project, commands: readonly Offered[]): Run {
  const fit = named(commands, "fit");
  const { set } = typedFor(project, fit, [SHARED]);
  return runWith(project, fit, { ...typedFor(project, fit, [READING]), ...(set && { set }) });
}

/** Whether the command takes the project's parameters, as its settings do not give it others. */
export function takesValues(project: Project, command: Offered): boolean {
  const typed = typedFor(project, command);
  const givesOthers = command.controls.some(
    ({ name, form }) => name in typed && ["fit", "sample", "state"].includes(form),
  );
  return command.takesFit && !givesOthers && !typed.priors;
}

/** A command that lacks parameters or draws is given those of the sliders, the last fit or the last sample. */
export function runOf(project: Project, commands: readonly Offered[], name: string): Run {
  const command = named(commands, name);
  const typed = typedFor(project, command);
  const basis = basisOf(project, commands);
  const last = (kind: string) =>
    project.files.find((file) => file.name === SAVED_FILES[kind] && file.madeBy?.basis === basis)?.name;
  function implied(): Settings {
    const { tuning } = project;
    const needsDraws = command.controls.find(({ form, isMain }) => form === "sample" && isMain);
    const [fit, sample] = [last("fit"), last("sample")];
    if (needsDraws) return sample && !(needsDraws.name in typed) ? { [needsDraws.name]: sample } : {};
    if (!takesValues(project, command)) return {};
    if (tuning?.basis !== basis || Object.keys(tuning.moved).length === 0) return fit ? { params: fit } : {};
    const values = Object.entries({ ...tuning.params, ...tuning.moved });
    const own = [typed.set ?? []].flat().map(String);
    return { set: [...own, ...values.map(([parameter, value]) => `${parameter}=${JSON.stringify(value)}`)] };
  }
  const run = runWith(project, command, { ...typed, ...implied() });
  // One that was chosen by hand may be of another model, and is then a file like any other.
  return {
    ...run,
    files: run.files.map((file) => (file.madeBy?.basis === basis ? file : { ...file, madeBy: undefined })),
  };
}

/** What has changed from one run to another, if anything has. */
export function changeBetween(then: Run, now: Run): string | undefined {
  const dataOf = ({ files, data }: Run) => files.find(({ name }) => name === data)?.id;
  if (then.source !== now.source) return "the model has";
  if (dataOf(then) !== dataOf(now)) return "the data has";
  return keyOf(then) === keyOf(now) ? undefined : "the settings have";
}
