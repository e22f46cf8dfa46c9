// A raw key: a major path, which picks the partition, and a minor path beneath it.
import { KVStoreError } from './errors.js';

export interface KeyPath {
  readonly major: readonly string[];
  readonly minor: readonly string[];
}

/** Escapes what would be read as structure, and what cannot be seen. */
export function formatComponent(component: string): string {
  if (component === '-') return '%2D';
  return component.replace(/[%/?#\s\p{Cc}]/gu, encodeURIComponent);
}

export function parseComponent(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new KVStoreError('INVALID_ARGUMENT', `"${text}" has a bad escape. Write a percent sign as %25.`);
  }
}

/** `/major/path/-/minor/path`. */
export function formatKeyPath({ major, minor }: KeyPath): string {
  const join = (path: readonly string[]) => path.map((component) => `/${formatComponent(component)}`).join('');
  return minor.length === 0 ? join(major) : `${join(major)}/-${join(minor)}`;
}

export function parseKeyPath(text: string): KeyPath {
  const parts = text.split('/').slice(1);
  const dash = parts.indexOf('-');
  if (!text.startsWith('/') || dash === 0 || dash !== parts.lastIndexOf('-')) {
    throw new KVStoreError(
      'INVALID_ARGUMENT',
      `"${text}" is not a key. Write /major/path or /major/path/-/minor/path.`,
    );
  }
  const components = parts.map(parseComponent);
  if (dash < 0) return { major: components, minor: [] };
  return { major: components.slice(0, dash), minor: components.slice(dash + 1) };
}
