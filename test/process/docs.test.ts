// The manual's examples, run as they are written, but against a store of the test's own.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { kvBackupSpecSchema } from '../../operator/api/kvbackup.js';
import { kvStoreSpecSchema } from '../../operator/api/kvstore.js';
import { kvSystemRequestSpecSchema } from '../../operator/api/kvsystemrequest.js';
import { kvTableSpecSchema } from '../../operator/api/kvtable.js';
import { temporaryDirectory } from '../../storage-node/engine/testing/temporary-directory.js';
import { run } from '../support/command.js';
import { blocksOf, PAGES, runAsUser } from '../support/docs.js';
import { startStore } from '../support/store.js';

let store;
beforeAll(async () => {
  store = await startStore();
});
afterAll(() => store?.remove());

function runProgram(blocks) {
  const { code } = transformSync(blocks.join('\n').replaceAll('127.0.0.1:5088', store.endpoint), { loader: 'ts' });
  return runAsUser(code, temporaryDirectory(), { KVSTORE_ENDPOINT: store.endpoint });
}

test("the README's commands and program", async () => {
  const commands = blocksOf('README.md', 'sh').find((block) => block.startsWith('npx kvstore'));
  const script = `kvstore() { "${process.execPath}" dist/cli/main.js "$@"; }\n${commands.replaceAll(/^npx /gm, '')}`;
  const printed = await run(['sh', '-ec', script], { env: { KVSTORE_ENDPOINT: store.endpoint } });
  expect(printed).toMatch(/Rex.*master/s);
  expect(await runProgram(blocksOf('README.md', 'js'))).toBe('Rex\nTom\n');
});

test('the program of docs/client.md', async () => {
  expect(await runProgram(blocksOf('docs/client.md', 'ts'))).toBe("{ id: 1, name: 'Ada' }\n");
});

test('the statements of docs/tables.md', async () => {
  const statements = blocksOf('docs/tables.md', 'sql').flatMap((block) => block.split(/^(?=CREATE|ALTER|DROP)/m));
  for (const statement of statements) await store.client.execute(statement);
  expect((await store.client.table('orders').describe()).indexes.map(({ name }) => name)).toEqual(['by_status']);
});

test('the programs and statements of docs/streams.md, and the counters of docs/table-replicas.md', async () => {
  await store.client.execute('CREATE NAMESPACE shop');
  const inShop = { namespace: 'shop' };
  await store.client.execute('CREATE TABLE orders (id INTEGER, PRIMARY KEY (id))', inShop);
  for (const statement of blocksOf('docs/streams.md', 'sql').join('').trim().split('\n')) {
    await store.client.execute(statement, inShop);
  }
  // Neither program ends by itself, so orders keep coming until it has shown two.
  const setting = `
    import { connect } from 'kvstore';
    const store = connect({ namespace: 'shop' });
    setInterval(() => store.table('orders').put({ id: 1 }), 50);
    let shown = 0;
    const bill = (row) => process.stdout.write(JSON.stringify(row), () => ++shown === 2 && process.exit());
    console.log = (event) => bill(event.row);
    console.error = (error) => process.nextTick(() => { throw error; });`;
  const programs = blocksOf('docs/streams.md', 'ts');
  expect(programs).toHaveLength(2);
  for (const program of programs) expect(await runProgram([setting, program])).toMatch(/^({"id":1}){2,}$/);

  const [create, update] = blocksOf('docs/table-replicas.md', 'sql').join('').split('\n');
  await store.client.execute(create, inShop);
  await store.client.table('shop:pages').put({ url: '/' });
  await store.client.query(update, inShop);
  expect((await store.client.table('shop:pages').get({ url: '/' })).row.hits).toBe(1);
});

test('the examples of docs/engine.md print what their comments say', async () => {
  const blocks = blocksOf('docs/engine.md', 'js');
  const expected = [...blocks.join('').matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map(([, line]) => `${line}\n`);
  expect(expected.length).toBeGreaterThan(10);
  expect(await runProgram(blocks)).toBe(expected.join(''));
});

test('every whole resource is valid', () => {
  const schemas = {
    KVStore: kvStoreSpecSchema,
    KVTable: kvTableSpecSchema,
    KVBackup: kvBackupSpecSchema,
    KVSystemRequest: kvSystemRequestSpecSchema,
  };
  const applied = (block) => [...block.matchAll(/<<EOF\n(.*?)^EOF/gms)].map(([, text]) => text);
  const resources = PAGES.flatMap((page) => [...blocksOf(page, 'yaml'), ...blocksOf(page, 'sh').flatMap(applied)])
    .flatMap((text) => parseAllDocuments(text).map((document) => document.toJS()))
    .filter(({ apiVersion }) => apiVersion?.startsWith('kvstore.dev/'));
  expect(new Set(resources.map(({ kind }) => kind))).toEqual(new Set(Object.keys(schemas)));
  for (const { kind, spec } of resources) expect(schemas[kind].safeParse(spec).error, kind).toBeUndefined();
});

test('every link leads to a file and a heading that exist', () => {
  const anchorsOf = (path) =>
    [...readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replaceAll(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)/g)].flatMap(
      ([link, file, anchor]) => {
        const path = file ? join(dirname(page), file) : page;
        return existsSync(path) && (!anchor || anchorsOf(path).includes(anchor)) ? [] : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  const readme = readFileSync('README.md', 'utf8');
  expect(PAGES.slice(1).filter((page) => !readme.includes(`(${page})`))).toEqual([]);
});
