import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

test('each alert has a runbook, and each runbook an alert', () => {
  const alerts = parse(readFileSync('charts/kvstore-operator/monitoring/alerts.yaml', 'utf8')).map(
    ({ alert }) => alert,
  );
  expect(readFileSync('docs/runbooks.md', 'utf8').match(/(?<=^## ).*/gm)).toEqual(alerts);
});
