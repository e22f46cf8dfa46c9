// Keys and values, with no table. Start a store with `kvstore up`, then run this with node.
import { connect, formatKeyPath, prefixRange } from 'kvstore';

const store = connect();

await store.keys.put('/users/ada/-/email', 'ada@example.com');
await store.keys.put('/users/ada/-/phone/home', '555 0100');
const { version } = await store.keys.put('/users/ada/-/phone/work', '555 0199');

// Any replica may answer, once it has the write above.
const consistency = { kind: 'version', version, timeoutMs: 500 };
for await (const { key, value } of store.keys.multiGet('/users/ada', { range: prefixRange('ph'), consistency })) {
  console.log(formatKeyPath(key), value.toString());
}
// => /users/ada/-/phone/home 555 0100
// => /users/ada/-/phone/work 555 0199

console.log(await store.keys.multiDelete('/users/ada'));
// => 3

await store.close();
