// All that a command sees of its process, so that tests can run one without starting a process.

export interface Io {
  /** The whole of standard input. */
  stdin(): Promise<Uint8Array>;
  /** The same, piece by piece as it arrives. */
  stdinPieces?(): AsyncIterable<Uint8Array>;
  /** Breaks off the wait for its next piece. */
  closeStdin?(): void;
  /** Settles once the text has been taken, with `false` if nobody is reading any more. */
  stdout(text: string): Promise<boolean>;
  stderr(text: string): void;
  /** Standard error, where control characters take effect. */
  redraw?(text: string): void;
  /** The width of standard error, if it is a terminal. */
  terminalWidth(): number | undefined;
  /** Takes the progress of a run, in place of a terminal. `share` is how much is done, where that is known. */
  progress?(text: string, share?: number): void;
  /** The file that worker threads run. Without one, all work is done on this thread. */
  readonly workerScript?: string;
  /** Where the build put the files for browsers. */
  readonly builtFolder?: string;
}

/** For a run that has no terminal. Its notes are added to `notes`. */
export function mutedIo(notes: string[]): Io {
  return {
    stdin: async () => new Uint8Array(),
    stdout: async () => false,
    stderr: (text) => void notes.push(text.replace(/^note: /, "").trimEnd()),
    terminalWidth: () => undefined,
  };
}
