// Small pieces of English that messages share.

/** "did you mean 'x'?" for the nearest candidate, if one is near enough to be a slip. */
export function didYouMean(name: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bestDistance = Math.floor(name.length / 3) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= bestDistance) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance) {
      best = candidate;
      bestDistance = distance;
    }
  }
  return best === undefined ? undefined : `did you mean '${best}'?`;
}

/** As `didYouMean`, for words of the language, which people also shorten or spell out: 'vec', 'parameter'. */
export function didYouMeanWord(name: string, words: readonly string[]): string | undefined {
  const akin = words.find((word) => name.length >= 3 && (word.startsWith(name) || name.startsWith(word)));
  return didYouMean(name, words) ?? (akin && `did you mean '${akin}'?`);
}

/** Insertions, deletions, substitutions and swaps of neighbours each count as one edit. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const substitution = rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, substitution);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      if (swapped) row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** "a, b and c". */
export function listed(items: readonly string[], conjunction = "and"): string {
  if (items.length < 2) return items.join("");
  return `${items.slice(0, -1).join(", ")} ${conjunction} ${items[items.length - 1]}`;
}

/** "'a', 'b' and 'c'". */
export function quoted(names: Iterable<string>, conjunction = "and"): string {
  const items = Array.from(names, (name) => `'${name}'`);
  return listed(items, conjunction);
}

const MOST_NAMED = 8;

/** The same, but a long list ends in "and 361 others". */
export function someOf(names: readonly string[], conjunction = "and"): string {
  if (names.length <= MOST_NAMED + 1) return quoted(names, conjunction);
  return listed(
    [...names.slice(0, MOST_NAMED).map((name) => `'${name}'`), `${names.length - MOST_NAMED} others`],
    conjunction,
  );
}

/** "1 row", "2 rows". */
export function counted(count: number, singular: string, plural = `${singular}s`): string {
  return `${count} ${count === 1 ? singular : plural}`;
}

/** Of remarks that are each written as `condition && text`, those whose condition holds. */
export function thatApply(remarks: readonly (string | false | undefined)[]): string[] {
  return remarks.filter((remark) => typeof remark === "string");
}

/** A number to six significant digits, without trailing zeros. */
export function brief(value: number): string {
  return String(Number(value.toPrecision(6)));
}

/** A whole number with commas. `toLocaleString` would load locale data, which slows every start of the command. */
export function grouped(whole: number): string {
  return String(whole).replace(/\B(?=(\d{3})+$)/g, ",");
}
