// The service worker, which keeps a copy of the page's own files for when their server cannot be reached.

/** The build fills these in. The digest makes each build a new worker, which then copies its own files. */
declare const BUILD: { readonly files: readonly string[]; readonly digest: string };

/** The DOM's types lack a service worker's events. */
interface WorkerEvent extends Event {
  readonly request: Request;
  waitUntil(work: Promise<unknown>): void;
  respondWith(response: Promise<Response>): void;
}
declare const clients: { claim(): Promise<void> };
declare function skipWaiting(): Promise<void>;

const { files, digest } = BUILD;
const CACHE = `ssm-playground ${new URL(".", location.href).pathname}`;
const URLS = files.map((name) => new URL(name, location.href).href);

const on = (type: string, handle: (event: WorkerEvent) => void) => addEventListener(type, handle as EventListener);

async function copyFiles(): Promise<void> {
  const cache = await caches.open(CACHE);
  await cache.addAll(URLS.map((url) => `${url}?${digest}`));
  for (const request of await cache.keys()) if (!request.url.endsWith(digest)) await cache.delete(request);
  await skipWaiting();
}

on("install", (event) => event.waitUntil(copyFiles()));
on("activate", (event) => event.waitUntil(clients.claim()));

// The server comes first, so that a new release is seen at once.
on("fetch", (event) => {
  const url = event.request.url.replace(/(index\.html)?([?#].*)?$/, "");
  const copy = async () => (await caches.match(url, { cacheName: CACHE, ignoreSearch: true })) ?? Response.error();
  if (URLS.includes(url)) event.respondWith(fetch(event.request).catch(copy));
});
