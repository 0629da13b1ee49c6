// An editor's side of the protocol, written out by hand so that it shares no code with the server.
import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";

export class Client {
  /** What the server has logged or written to standard error. It does so only for its own bugs. */
  complaints = [];
  child;
  private events = new EventEmitter().setMaxListeners(0);
  private received = Buffer.alloc(0);
  private versions = new Map();
  private count = 0;

  constructor(argv) {
    this.child = spawn(process.execPath, argv);
    this.child.stdout.on("data", (piece) => this.receive(piece));
    this.child.stderr.on("data", (piece) => this.complaints.push(String(piece)));
    this.child.on(
      "exit",
      (code) => code && this.events.emit("error", new Error(`exit ${code}: ${this.complaints.join()}`)),
    );
  }

  private receive(piece) {
    this.received = Buffer.concat([this.received, piece]);
    for (let end; (end = this.received.indexOf("\r\n\r\n")) >= 0;) {
      const length = Number(/^Content-Length: (\d+)/.exec(this.received.toString("ascii", 0, end))[1]);
      if (this.received.length < end + 4 + length) return;
      const message = JSON.parse(this.received.toString("utf8", end + 4, end + 4 + length));
      this.received = this.received.subarray(end + 4 + length);
      if (message.method === "window/logMessage") this.complaints.push(message.params.message);
      else if (message.method === "textDocument/publishDiagnostics")
        this.events.emit(message.params.uri, message.params);
      else this.events.emit(`reply ${message.id}`, message);
    }
  }

  notify(method, params?, id?) {
    const body = JSON.stringify({ jsonrpc: "2.0", id, method, params });
    this.child.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
  }

  async request(method, params?) {
    const id = ++this.count;
    this.notify(method, params, id);
    const [{ result, error }] = await once(this.events, `reply ${id}`);
    if (error) throw new Error(error.message);
    return result;
  }

  /** Opens the document, or replaces its text or a range of it. */
  write(uri, text, range?) {
    const version = (this.versions.get(uri) ?? 0) + 1;
    this.versions.set(uri, version);
    if (version === 1) this.notify("textDocument/didOpen", { textDocument: { uri, version, text, languageId: "ssm" } });
    else this.notify("textDocument/didChange", { textDocument: { uri, version }, contentChanges: [{ text, range }] });
  }

  close(uri) {
    this.versions.delete(uri);
    this.notify("textDocument/didClose", { textDocument: { uri } });
  }

  /** The next that are published for the document as it is now. */
  async diagnostics(uri) {
    for (;;) {
      const [{ version, diagnostics }] = await once(this.events, uri);
      if (version === this.versions.get(uri)) return diagnostics;
    }
  }
}
