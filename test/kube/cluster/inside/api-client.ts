// Just enough of a Kubernetes client for the stand-ins, which should not share code with what they help to test.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Layout, network } from '../layout.js';

type Method = 'GET' | 'POST' | 'PATCH' | 'DELETE';

export class ApiClient {
  private readonly ca: Buffer;

  constructor(
    layout: Layout,
    private readonly token: string,
  ) {
    this.ca = readFileSync(layout.certificate);
  }

  /** Returns the body of a successful response. A PATCH is a merge patch. */
  async send(method: Method, path: string, body?: object): Promise<string> {
    return text(await this.open(method, path, body));
  }

  /** For ever: lists the collections, hands their items to `reconcile`, and waits for any of them to change. */
  follow<Lists extends unknown[][]>(paths: string[], reconcile: (...lists: Lists) => Promise<void> | void): void {
    const round = async () => {
      const lists = await Promise.all(paths.map(async (path) => JSON.parse(await this.send('GET', path))));
      await reconcile(...(lists.map((list) => list.items) as Lists));
      await this.nextChange(
        paths.map((path, i) => `${path}?watch&resourceVersion=${lists[i].metadata.resourceVersion}`),
      );
    };
    const loop = async () => {
      for (;;) {
        await round().catch((error: Error) => {
          console.error(error.message);
          return sleep(400);
        });
        await sleep(100);
      }
    };
    void loop();
  }

  private async nextChange(watches: string[]): Promise<void> {
    const done = new AbortController();
    const firstEvent = async (path: string) => {
      for await (const _ of await this.open('GET', path, undefined, done.signal)) return;
    };
    await Promise.race(watches.map(firstEvent)).finally(() => done.abort());
  }

  private async open(method: Method, path: string, body?: object, signal?: AbortSignal): Promise<IncomingMessage> {
    const headers = {
      authorization: `Bearer ${this.token}`,
      'content-type': method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
    };
    const sent = request(network.apiServerUrl + path, { method, headers, signal, ca: this.ca });
    // An error after the response has begun surfaces on the response.
    sent.on('error', () => {}).end(body && JSON.stringify(body));
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    if (response.statusCode! >= 300) throw new Error(`${method} ${path}: ${await text(response)}`);
    return response;
  }
}
