// Stores that know each other as regions, through cables that a test can cut.
import { isDeepStrictEqual } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { Cable } from '../../../test/support/cable.js';
import { ServedStore } from '../../../test/support/served-store.js';
import { until } from '../../../test/support/table-cluster.js';

/** Takes the shape of each store, by the name of its region. */
export async function linkedStores(shapes: Record<string, object>) {
  const stores = {};
  const cables = {};
  onTestFinished(async () => {
    for (const cable of Object.values(cables)) cable.close();
    await Promise.all(Object.values(stores).map((store) => store.close()));
  });
  const names = Object.keys(shapes);
  await Promise.all(names.map(async (name) => (stores[name] = await ServedStore.start(shapes[name]))));
  const introduce = async (from) => {
    await stores[from].client.setLocalRegion(from);
    for (const to of names.filter((name) => name !== from)) {
      const cable = (cables[`${from}>${to}`] ??= await Cable.to(() => stores[to].endpoint));
      await stores[from].client.setRegion(to, { endpoint: cable.endpoint });
    }
  };
  await Promise.all(names.map(introduce));
  const all = (method) => () => Object.values(cables).forEach((cable) => cable[method]());
  return { stores, cables, introduce, cut: all('cut'), mend: all('mend') };
}

/** All that replicas must agree on. A row's version is each store's own. */
export const contents = async (client, table: string) =>
  (await client.table(table).scan()).map((stored) => ({ ...stored, version: undefined }));

/** Waits until the stores have nothing more to send and agree, and gives what they agree on. */
export async function converged(clients, table: string) {
  const isIdle = async (client) =>
    (await client.table(table).replicaStatistics()).replicas.every(({ lagMs, problem }) => lagMs === 0 && !problem);
  let all = [];
  await until(async () => {
    if (!(await Promise.all(clients.map(isIdle))).every(Boolean)) return false;
    all = await Promise.all(clients.map((client) => contents(client, table)));
    return all.every((each) => isDeepStrictEqual(each, all[0]));
  }).catch((error) => {
    for (const each of all) expect(each).toEqual(all[0]);
    throw error;
  });
  return all[0];
}
