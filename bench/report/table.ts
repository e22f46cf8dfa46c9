// Results as text: a Markdown table that also reads well in a terminal, and a line for each target.
import type { RunResults } from './results.js';

const MIB = 1024 * 1024;
const HEADINGS = ['Workload', 'System', 'Per second', 'Spread', 'Ratio', 'p50', 'p99', 'CPU each', 'Resident'];
const TEXT_COLUMNS = 2;

const rounded = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export const showMs = (ms: number): string => (ms < 1 ? `${rounded(ms * 1000)} µs` : `${rounded(ms)} ms`);

/** The ratio is our throughput over that row's, so above 1 we are ahead. */
export function resultsTable(results: RunResults): string {
  const rows = results
    .summaries()
    .map((summary, at, all) => [
      summary.workload === all[at - 1]?.workload ? '' : summary.workload,
      summary.system,
      rounded(summary.perSecond),
      `${Math.round(summary.spread * 100)}%`,
      summary.system === results.ours ? '' : (summary.ratio?.toFixed(2) ?? ''),
      showMs(summary.p50Ms),
      showMs(summary.p99Ms),
      showMs(summary.cpuMsPerOperation),
      `${Math.round(summary.residentBytes / MIB)} MiB`,
    ]);
  const widths = HEADINGS.map((heading, at) => Math.max(heading.length, ...rows.map((row) => row[at]?.length ?? 0)));
  const line = (cells: readonly string[]) => {
    const padded = widths.map((width, at) => (cells[at] ?? '')[at < TEXT_COLUMNS ? 'padEnd' : 'padStart'](width));
    return `| ${padded.join(' | ')} |`;
  };
  const rule = widths.map((width, at) => (at < TEXT_COLUMNS ? '-' : ':').padStart(width, '-'));
  return [HEADINGS, rule, ...rows].map(line).join('\n');
}

/** Prints whether the figure meets its target. A miss makes the process end with status 1. */
export function judge(label: string, figure: number, bound: 'at least' | 'at most', target: number, unit = ''): void {
  const met = bound === 'at least' ? figure >= target : figure <= target;
  console.log(`${met ? 'met   ' : 'MISSED'} ${label}: ${`${rounded(figure)} ${unit}`.trim()} (${bound} ${target})`);
  if (!met) process.exitCode = 1;
}
