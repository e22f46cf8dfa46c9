// Operations a second through `kvstore/engine`, with everything in the cache: what the API itself costs.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { below, seededRandom } from '../runtime/random.js';
import { Environment } from '../storage-node/engine/index.js';

const VALUE = Buffer.alloc(100, 1);
const PUTS_PER_TRANSACTION = 100;
const SYNCED_WRITERS = 64;

/** Takes the number of records, by default a million. */
export async function run(args: string[]): Promise<void> {
  const records = Number(args[0] ?? 1_000_000);
  if (!Number.isInteger(records) || records < 1000) throw new Error('Give a number of records, at least 1000.');
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-bench-'));
  const environment = await Environment.open(directory, {
    create: true,
    settings: { sync: 'NO_SYNC', cacheBytes: '1 GiB' },
  });
  try {
    await measureAll(environment, records);
  } finally {
    await environment.close();
    await rm(directory, { recursive: true });
  }
}

async function measure(name: string, operations: number, work: () => Promise<unknown>): Promise<void> {
  const startMs = performance.now();
  await work();
  const perSecond = Math.round((operations * 1000) / (performance.now() - startMs));
  console.log(`${name.padEnd(36)}${perSecond.toLocaleString('en').padStart(12)}`);
}

async function repeat(times: number, step: (index: number) => unknown): Promise<void> {
  for (let index = 0; index < times; index++) await step(index);
}

async function measureAll(environment: Environment, records: number): Promise<void> {
  const database = await environment.openDatabase('bench', { create: true });
  const random = seededRandom(1);
  const key = Buffer.alloc(16);
  const keyOf = (index: number) => {
    key.writeInt32BE(Math.imul(index, 0x9e3779b1));
    return key;
  };
  const anyKey = () => keyOf(below(random, records));
  const check = (value: Buffer | undefined) => {
    if (value?.length !== VALUE.length) throw new Error('A record is missing.');
  };
  const few = Math.floor(records / 10 / SYNCED_WRITERS);

  await measure('put', records, () => repeat(records, (index) => database.put(keyOf(index), VALUE)));
  await measure('get', records, async () => {
    for (let index = 0; index < records; index++) check(await database.get(anyKey()));
  });
  await measure('scan, records', records, async () => {
    for await (const { value } of database.cursor()) check(value);
  });
  await measure(`put, ${PUTS_PER_TRANSACTION} to a transaction`, records, () =>
    repeat(records / PUTS_PER_TRANSACTION, () =>
      environment.transaction((transaction) =>
        repeat(PUTS_PER_TRANSACTION, () => database.put(anyKey(), VALUE, { transaction })),
      ),
    ),
  );
  await measure('transaction of a get and a put', records / 10, () =>
    repeat(records / 10, () =>
      environment.transaction(async (transaction) => {
        check(await database.get(anyKey(), { transaction }));
        await database.put(key, VALUE, { transaction });
      }),
    ),
  );
  await measure(`synced put, ${SYNCED_WRITERS} writers`, few * SYNCED_WRITERS, () =>
    Promise.all(
      Array.from({ length: SYNCED_WRITERS }, () => repeat(few, () => database.put(anyKey(), VALUE, { sync: 'SYNC' }))),
    ),
  );
}
