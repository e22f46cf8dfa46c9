// -> charts/kvstore-operator/monitoring/dashboard.json, the Grafana dashboard of one store
import { writeFileSync } from 'node:fs';

const store = 'namespace="$namespace", store="$store"';
const rate = (counter: string) => `rate(${counter}{${store}}[$__rate_interval])`;
const ageOf = (timestamp: string) => `time() - max(${timestamp}{${store}} > 0)`;

const panels: [title: string, unit: string, query: string, legend: string][] = [
  ['Conditions', 'none', `max by (condition) (kvstore_operator_store_condition{${store}})`, '{{condition}}'],
  ['Masters', 'none', `sum by (shard) (kvstore_node_master{${store}})`, 'shard {{shard}}'],
  ['Epoch', 'none', `max by (shard) (kvstore_node_epoch{${store}})`, 'shard {{shard}}'],
  ['Requests', 'reqps', `sum by (method) (${rate('kvstore_requests_total')})`, '{{method}}'],
  ['Outcomes', 'reqps', `sum by (code) (${rate('kvstore_requests_total')})`, '{{code}}'],
  [
    'Latency, 99th percentile',
    's',
    `histogram_quantile(0.99, sum by (method, le) (${rate('kvstore_request_duration_seconds_bucket')}))`,
    '{{method}}',
  ],
  ['Commits', 'ops', `max by (shard) (${rate('kvstore_node_applied_seq')})`, 'shard {{shard}}'],
  ['Refused writes', 'ops', `sum by (code) (${rate('kvstore_writes_refused_total')})`, '{{code}}'],
  ['Replica lag, in commits', 'short', `kvstore_replication_lag_groups{${store}}`, '{{follower}}'],
  ['Waiting for a majority', 'bytes', `kvstore_replication_pending_bytes{${store}}`, '{{pod}}'],
  ['Disk used', 'percentunit', `1 - kvstore_disk_free_bytes{${store}} / kvstore_disk_total_bytes{${store}}`, '{{pod}}'],
  ['Longest disk write', 's', `kvstore_disk_stall_seconds{${store}}`, '{{pod}}'],
  ['Age of the last backup', 's', ageOf('kvstore_backup_last_success_timestamp_seconds'), 'backup'],
  ['Writes not yet restorable', 's', ageOf('kvstore_backup_restorable_to_timestamp_seconds'), 'archive'],
  [
    'Table replica lag',
    's',
    `max by (table, region) (kvstore_table_replica_lag_seconds{${store}})`,
    '{{table}} in {{region}}',
  ],
  ['Processor', 'short', rate('process_cpu_seconds_total'), '{{pod}}'],
  ['Memory', 'bytes', `process_resident_memory_bytes{${store}}`, '{{pod}}'],
  ['Event loop delay, 99th percentile', 's', `nodejs_eventloop_lag_p99_seconds{${store}}`, '{{pod}}'],
];

const datasource = { type: 'prometheus', uid: '$datasource' };
const variable = (name: string, query: string) => ({ name, type: 'query', datasource, query, refresh: 2, sort: 1 });

const dashboard = {
  uid: 'kvstore',
  title: 'kvstore',
  schemaVersion: 39,
  refresh: '30s',
  time: { from: 'now-3h', to: 'now' },
  templating: {
    list: [
      { name: 'datasource', type: 'datasource', query: 'prometheus' },
      variable('namespace', 'label_values(kvstore_operator_store_condition, namespace)'),
      variable('store', 'label_values(kvstore_operator_store_condition{namespace="$namespace"}, store)'),
    ],
  },
  panels: panels.map(([title, unit, expr, legendFormat], index) => ({
    id: index + 1,
    type: 'timeseries',
    title,
    datasource,
    gridPos: { x: (index % 3) * 8, y: Math.floor(index / 3) * 8, w: 8, h: 8 },
    fieldConfig: { defaults: { unit, min: 0 }, overrides: [] },
    targets: [{ refId: 'A', expr, legendFormat }],
  })),
};

writeFileSync('charts/kvstore-operator/monitoring/dashboard.json', `${JSON.stringify(dashboard, null, 2)}\n`);
