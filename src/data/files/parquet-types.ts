// What the numbers in a Parquet column stand for, by its own schema and by those that Arrow and pandas store beside it.
import type { FileMetaData, SchemaTree } from "hyparquet";
import { DAY, HOUR, monthStart } from "../../plain/dates.js";
import { isRecord } from "../cells.js";
import type { Cells, ColumnType } from "../table.js";
import { clockText, durationText, offsetText, remainder, zoneOffset } from "../time/moments.js";
import { dayText } from "../time/spellings.js";
import type * as decoders from "./decoders.js";

export type Decoders = typeof decoders;

export interface Meaning {
  readonly type: ColumnType;
  /** Whether it needs the stored values, as the decoder's own reading of them loses something. */
  readonly raw?: boolean;
  readonly zone?: string;
  /** From the decoded cells to ones that the rest of a table's readers understand. */
  spell(cells: Cells, rows: number): Cells;
}

const PER_MILLISECOND = { MILLIS: 1, MICROS: 1e3, NANOS: 1e6 };

function entry({ key_value_metadata: entries = [] }: FileMetaData, key: string): string | undefined {
  return entries.find((one) => one.key === key)?.value;
}

export function meaningsOf(
  { tableFromIPC, Type }: Decoders,
  metadata: FileMetaData,
  fields: readonly SchemaTree[],
): Meaning[] {
  const encoded = entry(metadata, "ARROW:schema");
  const arrow =
    encoded === undefined ? [] : tableFromIPC(Uint8Array.from(atob(encoded), (one) => one.charCodeAt(0))).schema.fields;
  return fields.map(({ element, children }): Meaning => {
    const { type, logical_type: logical, converted_type: converted = "" } = element;
    const field = arrow.find(({ name }) => name === element.name);
    const older = /^(TIME|TIMESTAMP)_(MILLIS|MICROS)$/.exec(converted);
    const kind = logical?.type ?? older?.[1];
    const unit = logical && "unit" in logical ? logical.unit : (older?.[2] as keyof typeof PER_MILLISECOND);

    if (kind === "TIMESTAMP") {
      const isUtc = logical?.type !== "TIMESTAMP" || logical.isAdjustedToUTC;
      const named = field?.type.typeId === Type.Timestamp ? field.type.timezone : undefined;
      return timestamps(PER_MILLISECOND[unit], isUtc ? (named ?? "UTC") : undefined);
    }
    if (kind === "TIME") return durations(PER_MILLISECOND[unit]);
    if (field?.type.typeId === Type.Duration) return durations(1000 ** (field.type.unit - 1));
    if (field?.metadata?.get("ARROW:extension:name") === "pandas.period") {
      return periods(String(JSON.parse(field.metadata.get("ARROW:extension:metadata") ?? "{}").freq));
    }
    if (converted === "DECIMAL" && !element.scale) return { type: "integer", raw: true, spell: each(wholeDecimal) };
    const isText = type === "BYTE_ARRAY" || type === "INT96" || converted === "DATE";
    const isInteger = children.length === 0 && (type === "INT32" || type === "INT64");
    return { type: isText ? "text" : isInteger ? "integer" : "other", spell: (cells) => cells };
  });
}

/** Gaps stay gaps. */
function each<Stored>(spell: (stored: Stored) => unknown): (cells: Cells) => Cells {
  return (cells) => (row) => {
    const cell = cells(row);
    return cell === null || cell === undefined ? null : spell(cell as Stored);
  };
}

/** Big-endian, in two's complement. */
function wholeDecimal(stored: Uint8Array | number | bigint): bigint {
  if (typeof stored !== "object") return BigInt(stored);
  return BigInt.asIntN(
    8 * stored.length,
    stored.reduce((value, byte) => value * 256n + BigInt(byte), 0n),
  );
}

/** The division comes first, as nanoseconds from 1970 have too many digits for a number. */
function inMilliseconds(perMillisecond: number): (count: bigint | number) => number {
  if (perMillisecond <= 1) return (count) => Number(count) * Math.round(1 / perMillisecond);
  const per = BigInt(perMillisecond);
  return (count) => Number(BigInt(count) / per) + Number(BigInt(count) % per) / perMillisecond;
}

const ROWS_SEARCHED = 10_000;

/** The decimal places of a second that a time needs: at least those of the column's first rows, so that it looks even. */
function placesOf(times: Cells, rows: number, most: number): (time: number) => number {
  const own = (time: number) => (time % 1000 === 0 ? 0 : time % 1 === 0 ? 3 : most);
  let usual: number | undefined;
  return (time) => {
    usual ??= Math.max(
      0,
      ...Array.from({ length: Math.min(rows, ROWS_SEARCHED) }, (_, row) => own(Number(times(row)))),
    );
    return Math.max(usual, own(time));
  };
}

function durations(perMillisecond: number): Meaning {
  const spell = (cells: Cells, rows: number) => {
    const times = each(inMilliseconds(perMillisecond))(cells);
    const places = placesOf(times, rows, perMillisecond > 1e3 ? 9 : 6);
    return each((time: number) => durationText(time, places(time)))(times);
  };
  return { type: "text", raw: true, spell };
}

/** With no zone they are clock readings, and days if all are at midnight. */
function timestamps(perMillisecond: number, zone: string | undefined): Meaning {
  const isUtc = zone === "UTC" || zone === "+00:00";
  if (zone !== undefined && Number.isNaN(zoneOffset(zone, 0))) throw new Error(`its time zone '${zone}' is not known`);
  // Looking an offset up is slow, and it stays the same through nearly every day.
  const daily = new Map<number, number>();
  const atMidnight = (day: number) =>
    daily.get(day) ?? (daily.set(day, zoneOffset(zone as string, day * DAY)).get(day) as number);
  const offsetAt = (instant: number) => {
    const day = Math.floor(instant / DAY);
    return atMidnight(day) === atMidnight(day + 1) ? atMidnight(day) : zoneOffset(zone as string, instant);
  };
  function spell(cells: Cells, rows: number): Cells {
    const times = each(inMilliseconds(perMillisecond))(cells);
    const places = placesOf(times, rows, 6);
    let areDays: boolean | undefined;
    const findDays = () => {
      for (let row = 0; row < rows; row++) if (Number(times(row)) % DAY !== 0) return false;
      return true;
    };
    return each((time: number) => {
      if ((zone === undefined || isUtc) && (areDays ??= findDays())) return dayText(time);
      if (zone === undefined) return clockText(time, places(time));
      if (isUtc) return `${clockText(time, Math.max(3, places(time)))}Z`;
      return clockText(time + offsetAt(time), places(time)) + offsetText(offsetAt(time));
    })(times);
  }
  return { type: "text", raw: true, spell, zone: isUtc ? undefined : zone };
}

const WEEK_ENDS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

/** pandas counts periods from about 1970-01-01. Each is labelled by its start, or by its year or quarter. */
function periods(frequency: string): Meaning {
  const [, unit = "", end = "SUN"] = /^\d*([a-z]+)(?:-([a-z]+))?$/i.exec(frequency) ?? [];
  const spellings: Record<string, (count: number) => unknown> = {
    y: (count) => 1970 + count,
    q: (count) => `${1970 + Math.floor(count / 4)}Q${remainder(count, 4) + 1}`,
    m: (count) => dayText(monthStart(count)).slice(0, 7),
    w: (count) => dayText((7 * count - 10 + WEEK_ENDS.indexOf(end)) * DAY),
    b: (count) => dayText((7 * Math.floor((count + 3) / 5) + remainder(count + 3, 5) - 3) * DAY),
    d: (count) => dayText(count * DAY),
    h: (count) => clockText(count * HOUR),
    min: (count) => clockText(count * 60_000),
    s: (count) => clockText(count * 1000),
    ms: (count) => clockText(count, 3),
  };
  const aliases: Record<string, string> = { a: "y", t: "min", l: "ms" };
  const spelling =
    spellings[aliases[unit.toLowerCase()] ?? unit.toLowerCase()] ?? ((count) => `period ${count} of '${frequency}'`);
  // The least 64-bit integer is pandas' gap.
  return {
    type: "text",
    raw: true,
    spell: each((count: bigint) => (Number(count) < -9e18 ? null : spelling(Number(count)))),
  };
}

/** pandas' index: the names of the columns that hold it, and any that is stored only as a start and a step. */
export function indexOf(metadata: FileMetaData) {
  const { index_columns: levels = [] }: { index_columns?: unknown[] } = JSON.parse(entry(metadata, "pandas") ?? "{}");
  const ranges = levels.filter(isRecord).flatMap(({ name, start, step }) => {
    const cells = (row: number) => Number(start) + row * Number(step);
    const isRowNumbers = name === null && start === 0 && step === 1;
    return isRowNumbers ? [] : [{ name: typeof name === "string" ? name : "index", type: "integer" as const, cells }];
  });
  return { names: levels.filter((level) => typeof level === "string"), ranges };
}
