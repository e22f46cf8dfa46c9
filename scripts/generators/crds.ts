// operator/api -> crds/, and the copy in the operator's chart, which Helm cannot take from outside the chart
import { mkdirSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { customResourceDefinitions } from '../../operator/kubernetes/definitions.js';

// Kubernetes reads YAML 1.1, in which more words need quotes.
const toYaml = (value: unknown) => stringify(value, { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false });

for (const directory of ['crds', 'charts/kvstore-operator/definitions']) {
  mkdirSync(directory, { recursive: true });
  for (const definition of customResourceDefinitions()) {
    const text = `# Generated from operator/api by \`npm run generate\`.\n${toYaml(definition)}`;
    writeFileSync(`${directory}/${definition.spec.names.plural}.yaml`, text);
  }
}
