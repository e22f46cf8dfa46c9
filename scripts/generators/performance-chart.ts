// The ratios in the tables of docs/performance.md -> docs/performance.svg
import { readFileSync, writeFileSync } from 'node:fs';

const ROW = 20;
const LABEL_WIDTH = 330;
/** The width of a doubling. */
const OCTAVE = 60;
const TICKS = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8];
const WIDTH = LABEL_WIDTH + OCTAVE * TICKS.length;
const TOP = 50;

interface Bar {
  readonly label: string;
  readonly ratio: number;
}

/** A row with no workload has that of the row above. Our own other ways in are no comparison. */
function barsIn(page: string): Bar[] {
  const bars: Bar[] = [];
  let [workload, ratioAt] = ['', -1];
  for (const line of page.split('\n')) {
    const cells = line.split('|').map((cell) => cell.trim());
    if (cells.length === 1 || cells[1] === 'Workload') ratioAt = cells.indexOf('Ratio');
    workload = cells[1] || workload;
    const ratio = Number(cells[ratioAt]);
    if (ratio > 0 && !cells[2]?.startsWith('kvstore')) bars.push({ label: `${workload}, over ${cells[2]}`, ratio });
  }
  return bars;
}

const xOf = (ratio: number) => Math.round(LABEL_WIDTH + OCTAVE * Math.log2(ratio / (TICKS[0] as number)));
const text = (x: number, y: number, anchor: string, words: string) =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}">${words.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;

function draw({ label, ratio }: Bar, row: number): string[] {
  const y = TOP + row * ROW;
  const [from, to] = [xOf(Math.min(ratio, 1)), xOf(Math.max(ratio, 1))];
  return [
    text(LABEL_WIDTH - 10, y + 14, 'end', label),
    `<rect x="${from}" y="${y + 3}" width="${to - from}" height="${ROW - 6}" fill="${ratio < 1 ? '#d55e00' : '#0072b2'}"/>`,
    text(to + 5, y + 14, 'start', ratio.toFixed(2)),
  ];
}

const bars = barsIn(readFileSync('docs/performance.md', 'utf8'));
if (bars.length === 0) throw new Error('docs/performance.md has no table with a Ratio column.');
const height = TOP + bars.length * ROW + 10;
const lines = [
  `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="12">`,
  '<rect width="100%" height="100%" fill="white"/>',
  text(WIDTH / 2, 18, 'middle', "kvstore's throughput over the other's: behind on the left, ahead on the right"),
  ...TICKS.flatMap((tick) => [
    text(xOf(tick), TOP - 8, 'middle', tick < 1 ? `1/${1 / tick}` : `${tick}`),
    `<path d="M${xOf(tick)} ${TOP}V${height - 10}" stroke="${tick === 1 ? '#444' : '#ddd'}"/>`,
  ]),
  ...bars.flatMap(draw),
  '</svg>',
];
writeFileSync('docs/performance.svg', `${lines.join('\n')}\n`);
