// operator/api -> docs/resources.md
import { writeFileSync } from 'node:fs';
import { customResourceDefinitions, type Schema } from '../../operator/kubernetes/definitions.js';

const code = (value: unknown) => `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (schema.anyOf) return 'integer or string';
  if (schema.items) return `list of ${typeOf(schema.items as Schema)}`;
  if (schema.additionalProperties) return `map of ${typeOf(schema.additionalProperties as Schema)}`;
  if (schema.maximum !== undefined) return `integer, ${schema.minimum} to ${schema.maximum}`;
  return String(schema.type ?? 'any');
}

function rowsOf(schema: Schema, prefix: string, withDefaults: boolean): string[] {
  return Object.entries((schema.properties ?? {}) as Record<string, Schema>).flatMap(([name, field]) => {
    const given = field.default === undefined || field.properties ? '' : code(field.default);
    const fallback = schema.required?.includes(name) ? 'required' : given;
    const cells = [code(prefix + name), typeOf(field), ...(withDefaults ? [fallback] : []), field.description ?? ''];
    const nested = rowsOf(
      (field.items as Schema) ?? field,
      `${prefix}${name}${field.items ? '[]' : ''}.`,
      withDefaults,
    );
    return [`| ${cells.join(' | ')} |`, ...nested];
  });
}

const lines = [
  '# Resource reference',
  '',
  'Every resource is namespaced, with `apiVersion: kvstore.dev/v1alpha1`. [Kubernetes](kubernetes.md) shows them in use.',
  '`npm run generate` writes this page from the schemas in `operator/api`.',
];

for (const { spec: definition } of customResourceDefinitions()) {
  const { description, properties } = definition.versions[0].schema.openAPIV3Schema;
  const { spec, status } = properties as Record<string, Schema>;
  lines.push('', `## ${definition.names.kind}`, '', `${description}`, '');
  lines.push('| `spec` field | Type | Default | Meaning |', '|---|---|---|---|', ...rowsOf(spec as Schema, '', true));
  if (status) lines.push('', '| `status` field | Type | Meaning |', '|---|---|---|', ...rowsOf(status, '', false));
}

writeFileSync('docs/resources.md', `${lines.join('\n')}\n`);
