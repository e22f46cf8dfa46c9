// Sizes as people read them.
const UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];

export function showBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), UNITS.length);
  return power < 1 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${UNITS[power - 1]}`;
}

export const progressOf = ({ doneBytes, totalBytes }: { doneBytes: number; totalBytes: number }) => ({
  label: `${showBytes(doneBytes)} of ${showBytes(totalBytes)}`,
  fraction: doneBytes / totalBytes,
});
