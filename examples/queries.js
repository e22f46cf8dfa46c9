// Prepared statements and queries. Start a store with `kvstore up`, then run this with node.
import { connect } from 'kvstore';

const store = connect();
await store.execute('CREATE TABLE IF NOT EXISTS trips (id INTEGER, info JSON, PRIMARY KEY (id))');
await store.execute('CREATE INDEX IF NOT EXISTS byCity ON trips (info.city AS STRING)');

const upsert = await store.prepare('UPSERT INTO trips VALUES (?, ?)');
await store.query(upsert, { variables: [1, { city: 'Oslo', km: 12 }] });
await store.query(upsert, { variables: [2, { city: 'Lima', km: 5 }] });
await store.query(upsert, { variables: [3, { city: 'Oslo', km: 30 }] });

const totals = 'SELECT t.info.city, sum(t.info.km) AS km FROM trips t GROUP BY t.info.city ORDER BY t.info.city';
for await (const { city, km } of store.query(totals)) console.log(city, km);
// => Lima 5
// => Oslo 42

await store.close();
