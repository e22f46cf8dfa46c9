// Rows: conditional writes, an atomic batch and a scan. Start a store with `kvstore up`, then run this with node.
import { connect } from 'kvstore';

const store = connect();
await store.execute(`CREATE TABLE IF NOT EXISTS accounts (
  bank STRING, owner STRING, cents LONG, PRIMARY KEY (SHARD(bank), owner))`);
const accounts = store.table('accounts');

await accounts.put({ bank: 'north', owner: 'ada', cents: 500 });
await accounts.put({ bank: 'north', owner: 'bo', cents: 0 });

// Both rows change or neither does. If someone else got in between, read them again.
async function transfer(bank, from, to, cents) {
  for (;;) {
    const [payer, payee] = await Promise.all([from, to].map((owner) => accounts.get({ bank, owner })));
    const change = ({ row, version }, by) => ({
      put: { ...row, cents: row.cents + by },
      ifVersion: version,
      abortIfUnsuccessful: true,
    });
    if ((await accounts.batch([change(payer, -cents), change(payee, cents)])).success) return;
  }
}
await Promise.all([transfer('north', 'ada', 'bo', 100), transfer('north', 'ada', 'bo', 25)]);

for await (const { row } of accounts.scan({ key: { bank: 'north' } })) console.log(row.owner, row.cents);
// => ada 375
// => bo 125

await store.close();
