// Serving a built page to this machine's browser.
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join } from "node:path";
import { InputError } from "../diagnostics/index.js";
import { demand, whole } from "../schema/index.js";
import { codeOf } from "./file-errors.js";

const LOOPBACK = "127.0.0.1";
const TYPES: Readonly<Record<string, string>> = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };

/** The files are read once, here, so that no request ever names a path on the disk. Port 0 is any free one. */
export async function serveFolder(folder: string, port: number): Promise<{ url: string; server: Server }> {
  demand("port", whole(0, 65_535), port);
  const names = readdirSync(folder).filter((name) => extname(name) in TYPES);
  const files = new Map(names.map((name) => [`/${name}`, readFileSync(join(folder, name))]));
  const server = createServer(({ method, url = "" }, response) => {
    const path = url.replace(/\?.*/, "").replace(/^\/$/, "/index.html");
    const contents = files.get(path);
    if (method !== "GET" && method !== "HEAD") response.writeHead(405, { allow: "GET, HEAD" }).end();
    else if (!contents) response.writeHead(404).end();
    else {
      const type = `${TYPES[extname(path)]}; charset=utf-8`;
      response.writeHead(200, { "content-type": type, "x-content-type-options": "nosniff" }).end(contents);
    }
  });
  try {
    await once(server.listen(port, LOOPBACK), "listening");
  } catch (error) {
    const reason = codeOf(error) === "EADDRINUSE" ? "it is in use" : (error as Error).message;
    const hint = "choose another, or leave out --port to take any free one";
    throw new InputError({ code: "bad-option", message: `cannot listen on port ${port}: ${reason}`, hint });
  }
  return { url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`, server };
}
