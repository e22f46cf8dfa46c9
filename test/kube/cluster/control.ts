// The socket through which the runner and the tests talk to the supervisor inside a cluster.
import { once } from 'node:events';
import { createServer, type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Layout } from './layout.js';

export type Order = 'ping' | 'stop-api-server' | 'start-api-server';

export async function sendOrder(layout: Layout, order: Order): Promise<void> {
  const sent = request({ socketPath: layout.controlSocket, method: 'POST', path: `/${order}`, agent: false }).end();
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  const message = await text(response);
  if (response.statusCode !== 200) throw new Error(`${order}: ${message}`);
}

export function serveOrders(layout: Layout, handlers: Record<Order, () => Promise<void>>): void {
  createServer((incoming, response) => {
    const handler = handlers[incoming.url?.slice(1) as Order];
    (handler?.() ?? Promise.reject(new Error('no such order'))).then(
      () => response.end(),
      (error: Error) => response.writeHead(500).end(error.message),
    );
  }).listen(layout.controlSocket);
}
