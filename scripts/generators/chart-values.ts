// -> charts/*/values.schema.json, with which Helm refuses a misspelt or mistyped value
import { writeFileSync } from 'node:fs';
import { z } from 'zod';
import { passedOn, textMap, whole } from '../../operator/api/fields.js';
import { kvStoreSpecSchema } from '../../operator/api/kvstore.js';

const fields = (shape: z.ZodRawShape) => z.strictObject(shape).partial();
const feature = (shape: z.ZodRawShape) => fields({ enabled: z.boolean(), ...shape });
const namespaceName = z.string().regex(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/);
const objects = z.array(passedOn);

const charts = {
  'kvstore-operator': {
    image: fields({
      repository: z.string().min(1),
      tag: z.string(),
      pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
    }),
    imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
    replicas: whole(0, 9),
    watchNamespaces: z.array(namespaceName).meta({ uniqueItems: true }),
    logLevel: z.enum(['debug', 'info', 'warn', 'error']),
    crds: fields({ install: z.boolean() }),
    rbac: fields({ readNodes: z.boolean(), aggregate: z.boolean() }),
    resources: passedOn,
    podLabels: textMap,
    podAnnotations: textMap,
    nodeSelector: textMap,
    tolerations: objects,
    affinity: passedOn,
    priorityClassName: z.string(),
    monitoring: fields({
      podMonitor: feature({ interval: z.string().regex(/^[0-9]+[smh]$/), labels: textMap }),
      rules: feature({ labels: textMap, runbookUrl: z.string() }),
      dashboard: feature({ labels: textMap }),
    }),
    networkPolicy: feature({ metricsFrom: objects }),
  },
  kvstore: {
    name: z.string(),
    spec: kvStoreSpecSchema,
    networkPolicy: feature({ operatorNamespace: namespaceName, clientsFrom: objects, metricsFrom: objects }),
  },
};

for (const [chart, values] of Object.entries(charts)) {
  // Helm adds `global` when the chart is part of another.
  const schema = z.toJSONSchema(fields({ ...values, global: passedOn }), { io: 'input', target: 'draft-7' });
  const text = JSON.stringify(schema, (key, value) => (key.startsWith('x-kubernetes-') ? undefined : value), 2);
  writeFileSync(`charts/${chart}/values.schema.json`, `${text}\n`);
}
