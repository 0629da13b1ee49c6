// Packages that are not bundled, and are loaded only when they are needed.
import { createRequire } from "node:module";

/** The command's bundle is a cached script, which cannot use `import()`, so its launcher does that for it. */
declare const importThroughLauncher: ((name: string) => Promise<unknown>) | undefined;

export function requirePackage<Package>(name: string): Package {
  return createRequire(import.meta.url)(name) as Package;
}

export function importPackage<Package>(name: string): Promise<Package> {
  return (typeof importThroughLauncher === "function" ? importThroughLauncher(name) : import(name)) as Promise<Package>;
}
