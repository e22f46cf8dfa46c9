import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { PublicPort } from './public-port.js';

const openSockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length;

test('a client that sends its last bytes after its node has closed gets the answer, and leaves no socket behind', async () => {
  const node = createServer((socket) => socket.end('goodbye'));
  await once(node.listen(0, '127.0.0.1'), 'listening');
  const port = await PublicPort.listen(0, '--port');
  onTestFinished(() => {
    port.close();
    node.close();
  });
  port.route([`127.0.0.1:${node.address().port}`]);
  const before = openSockets();

  for (let clients = 0; clients < 5; clients++) {
    const client = connect({ host: '127.0.0.1', port: Number(port.endpoint.split(':')[1]), allowHalfOpen: true });
    expect(String((await once(client, 'data'))[0])).toBe('goodbye');
    await once(client, 'end');
    client.end('farewell');
  }
  await vi.waitFor(() => expect(openSockets()).toBe(before), 30_000);
});
