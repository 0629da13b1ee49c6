// Packages that are not bundled, and are loaded only when they are needed.

/** The command's bundle is a cached script, which cannot use `import()`, so its launcher does that for it. */
declare const importThroughLauncher: ((name: string) => Promise<unknown>) | undefined;

export function importPackage<Package>(name: string): Promise<Package> {
  return (typeof importThroughLauncher === "function" ? importThroughLauncher(name) : import(name)) as Promise<Package>;
}
