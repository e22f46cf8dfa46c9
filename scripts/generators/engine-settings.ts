// storage-node/engine/settings -> docs/engine-settings.md
import { writeFileSync } from 'node:fs';
import { settingsPage } from '../../storage-node/engine/settings/page.js';

writeFileSync('docs/engine-settings.md', settingsPage());
