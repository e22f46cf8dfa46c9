// Renders the table of settings as its page of the manual.
import { DURATION_UNITS, SIZE_UNITS } from './kinds.js';
import { SETTINGS_FILE } from './settings.js';
import { SETTING_GROUPS } from './table.js';
import { UNUSED_PARAMETERS } from './unused.js';

const code = (text: string | undefined) => (text ? `\`${text}\`` : '');
const spellings = (units: typeof SIZE_UNITS) => units.map(([, names]) => names.map(code).join(' or ')).join(', ');

function table(headings: string[], rows: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

export function settingsPage(): string {
  const groups = Object.entries(SETTING_GROUPS).map(([heading, settings]) => {
    const rows = Object.entries(settings).map(([name, { kind, initial, live, meaning, je }]) => [
      code(name),
      code(kind.format(initial)),
      kind.expected,
      live ? 'yes' : 'no',
      meaning,
      code(je),
    ]);
    return `## ${heading}\n\n${table(['Name', 'Default', 'Allowed', 'Live', 'Meaning', 'In Java Edition'], rows)}`;
  });
  const unused = UNUSED_PARAMETERS.map(([reason, names]) => [names.map(code).join(', '), reason]);
  return `<!-- Generated from storage-node/engine/settings by \`npm run generate engine-settings\`. -->

# Engine settings

Give settings to \`Environment.open\` as \`settings\`, to a storage node as \`--setting name=value\`, or in the file
\`${SETTINGS_FILE}\` in the environment's directory, one \`name=value\` a line, with \`#\` before comments. The file
wins. It is read on opening. An unknown name or a value out of range is refused, by name.

\`environment.configure()\` changes the settings marked live while the environment is open. The section on
transactions and locks applies to the [embedded engine](engine.md) only; a storage node orders its writes without locks.
A storage node refuses \`memoryOnly\`, \`readOnly\` and \`dataDirectories\`.

A plain number is in the unit that the name ends in. Text may carry a unit, in any case: \`64 MiB\`, \`2s\`.

- Sizes: ${spellings(SIZE_UNITS)}.
- Durations: ${spellings(DURATION_UNITS)}.

${groups.join('\n\n')}

## Parameters of Java Edition with no meaning here

${table(['Parameters', 'Why'], unused)}
`;
}
