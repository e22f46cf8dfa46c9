// A class's name says which one is meant, in a search, a stack trace or a heap snapshot.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const ROOT = new URL('../', import.meta.url);
const read = (path: string) => readFileSync(new URL(path, ROOT), 'utf8');

test('no two classes in the source have one name', () => {
  const sources = JSON.parse(read('tsconfig.json'))
    .include.flatMap((folder) =>
      readdirSync(new URL(folder, ROOT), { recursive: true, encoding: 'utf8' }).map((name) => `${folder}/${name}`),
    )
    .filter((path) => path.endsWith('.ts') && !/\.test\.ts$|\/testing\//.test(path));
  const places = new Map<string, string[]>();
  for (const path of sources) {
    for (const [, name] of read(path).matchAll(/^\s*(?:export |default |abstract )*class (\w+)/gm)) {
      places.set(name, [...(places.get(name) ?? []), path]);
    }
  }
  expect(places.get('Environment')).toEqual(['embedded/environment.ts']);
  expect([...places].filter(([, paths]) => paths.length > 1)).toEqual([]);
});
