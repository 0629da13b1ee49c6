// A line of progress on a terminal, which is gone when the work is.
import type { FitProgress } from "../api/index.js";
import type { Io } from "./io.js";
import { figure } from "./tables.js";

const MILLISECONDS_BETWEEN_DRAWS = 100;
const BAR_WIDTH = 20;
const CLEAR_LINE = "\r\u001b[K";

/** `share` is how much of the work is done, where that is known. */
type Show = (text: string, share?: number) => void;

export function progressLine(io: Io): { show: Show; clear(): void } {
  let drawnAt: number | undefined;
  let isShown = false;
  const show: Show = (text, share) => {
    io.progress?.(text, share);
    const width = io.terminalWidth();
    const now = Date.now();
    if (width === undefined || (drawnAt !== undefined && now - drawnAt < MILLISECONDS_BETWEEN_DRAWS)) return;
    [drawnAt, isShown] = [now, true];
    const line = share === undefined ? text : `[${bar(share)}] ${text}`;
    // A line that wrapped could not be cleared.
    io.redraw?.(CLEAR_LINE + line.slice(0, width - 1));
  };
  return {
    show,
    clear() {
      if (isShown) io.redraw?.(CLEAR_LINE);
      isShown = false;
    },
  };
}

/** For a note that must be written before the work has ended. */
export function clearProgress(io: Io): void {
  if (io.terminalWidth() !== undefined) io.redraw?.(CLEAR_LINE);
}

function bar(share: number): string {
  return "#".repeat(Math.round(Math.min(share, 1) * BAR_WIDTH)).padEnd(BAR_WIDTH);
}

export function withFitProgress<T>(io: Io, work: (show: (progress: FitProgress) => void) => T): T {
  const line = progressLine(io);
  try {
    return work(({ iteration, total, objective }) => {
      const text = `fitting: iteration ${iteration}${total ? ` of ${total}` : ""}, objective ${figure(objective, 8)}`;
      line.show(text, total ? iteration / total : undefined);
    });
  } finally {
    line.clear();
  }
}
