// Connecting to Redis, with messages that never show a password.
import { isIP } from "node:net";
import type { Redis } from "ioredis";
import { InputError } from "../../diagnostics/index.js";
import { codeOf } from "../file-errors.js";
import { importPackage } from "../packages.js";

/** Takes the user and the password out of any Redis URL in the text. */
export function withoutPasswords(text: string): string {
  return text.replace(/(rediss?:\/\/)[^\n]*@/gi, "$1");
}

export interface Connection {
  readonly bullmq: typeof import("bullmq");
  readonly client: Redis;
  /** The server's URL, fit to be shown. */
  readonly shown: string;
  /** Why a command failed, fit to be shown. */
  reason(error: unknown): string;
}

const MILLISECONDS_TO_CONNECT = 4000;
const MILLISECONDS_BETWEEN_ATTEMPTS = 1000;
const MILLISECONDS_FOR_A_REPLY = 30_000;

/** The first attempt must succeed. A `patient` connection then outlasts any loss of the server; another fails. */
export async function connect(address: string, patient: boolean): Promise<Connection> {
  const url = readUrl(address);
  const shown = `${url.protocol}//${url.host}${url.pathname}`;
  const [bullmq, { Redis }] = await loadPackages();
  const [username, password] = [url.username, url.password].map(decoded);
  const reason = (error: unknown) => {
    const text = (error instanceof Error && error.message) || codeOf(error) || String(error);
    return password ? text.replaceAll(password, "…") : text;
  };

  let wasReached = false;
  let firstError: unknown;
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const client = new Redis({
    host,
    port: Number(url.port || 6379),
    db: Number(url.pathname.slice(1)),
    username: username || undefined,
    password: password || undefined,
    // Servers that share an address choose by the name, which Node sends only if told. RFC 6066 allows no address there.
    tls: url.protocol === "rediss:" ? { servername: isIP(host) ? undefined : host } : undefined,
    lazyConnect: true,
    maxRetriesPerRequest: null,
    commandTimeout: patient ? undefined : MILLISECONDS_FOR_A_REPLY,
    retryStrategy: () => (patient && wasReached ? MILLISECONDS_BETWEEN_ATTEMPTS : null),
  });
  client.on("error", (error) => (firstError ??= error));
  // A server may also accept the connection and then say nothing.
  const timer = setTimeout(() => {
    firstError ??= new Error("it does not answer");
    client.disconnect();
  }, MILLISECONDS_TO_CONNECT);
  try {
    await client.connect();
    await client.ping();
    if (firstError) throw firstError;
  } catch (error) {
    client.disconnect();
    const message = `cannot use Redis at ${shown}: ${reason(firstError ?? error)}`;
    const hint = "check that the server is running, and the host, port and password in the URL";
    throw new InputError({ code: "queue-unreachable", message, hint });
  } finally {
    clearTimeout(timer);
  }
  wasReached = true;
  return { bullmq, client, shown, reason };
}

function readUrl(address: string): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isPlain = url && url.hostname !== "" && /^\/?\d*$/.test(url.pathname) && url.search + url.hash === "";
  if (isPlain && ["redis:", "rediss:"].includes(url.protocol)) return url;
  // It is not quoted, since there is no telling which part of it is the password.
  throw new InputError({
    code: "bad-option",
    message: "the queue must be a URL such as redis://HOST:PORT or redis://HOST:PORT/DATABASE, with rediss:// for TLS",
    hint: "a password goes before the host, as :PASSWORD@HOST; in it, write / ? and # as %2F, %3F and %23",
  });
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    // A percent sign that begins no escape stands for itself.
    return part;
  }
}

async function loadPackages() {
  try {
    return await Promise.all([
      importPackage<typeof import("bullmq")>("bullmq"),
      importPackage<typeof import("ioredis")>("ioredis"),
    ]);
  } catch (error) {
    if (codeOf(error) !== "ERR_MODULE_NOT_FOUND") throw error;
    throw new InputError({
      code: "missing-package",
      message: "a queue needs the packages 'bullmq' and 'ioredis', and they are not both installed",
      hint: "run 'npm install bullmq ioredis' where ssmlang is installed, or leave out --queue to work on this machine",
    });
  }
}
