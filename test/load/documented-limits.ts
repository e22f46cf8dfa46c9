import { readFileSync } from 'node:fs';

/** It bounds what the commands read and write on their own machine, which no request to a node can pass. */
const NOT_OF_A_STORE = 'Files';

/** The first cell of each row of the tables in docs/limits.md. */
export function documentedLimits(): string[] {
  const sections = readFileSync(new URL('../../docs/limits.md', import.meta.url), 'utf8').split(/^## /m);
  return sections
    .filter((section) => !section.startsWith(`${NOT_OF_A_STORE}\n`))
    .flatMap((section) => [...section.matchAll(/^\| (.+?) \| .+ \|$/gm)].map(([, what]) => what))
    .filter((what) => what !== 'What');
}
