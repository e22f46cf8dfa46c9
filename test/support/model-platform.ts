// One operator's way to a ModelCluster: a cache that lags, and calls that take time and may be lost either way.
import type { Platform, StoreEvent } from '../../operator/control/platform.js';
import type { PlatformView } from '../../operator/plan/view.js';
import type { Clock } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import type { ModelCluster } from './model-cluster.js';

const PARTS = ['store', 'shards', 'workloads', 'members'] as const;

export interface ApiConditions {
  /** The cluster's clock. A call in flight lands even if its caller has died. */
  clock: Clock;
  callDelayMs(): number;
  watchDelayMs(part: (typeof PARTS)[number]): number;
  fate(): 'fine' | 'request lost' | 'answer lost';
  onWrite(method: string): void;
  onEvent(event: StoreEvent): void;
}

export function connectPlatform(cluster: ModelCluster, own: Clock, api: ApiConditions, cached = cluster.view()) {
  const listeners = new Listeners();
  const arrivalMs = { store: 0, shards: 0, workloads: 0, members: 0 };
  const follow = () => {
    const latest = cluster.view();
    const nowMs = api.clock.monotonicMs();
    for (const part of PARTS) {
      // Each kind has a watch of its own, in order within itself only.
      arrivalMs[part] = Math.max(arrivalMs[part] + 1, nowMs + api.watchDelayMs(part));
      own.after(arrivalMs[part] - nowMs, () => {
        cached = { ...cached, [part]: latest[part] } as PlatformView;
        listeners.notify();
      });
    }
  };
  const disconnect = cluster.listeners.add(follow);
  follow();

  const call =
    (method: string) =>
    (...args: unknown[]) =>
      new Promise<never>((resolve, reject) => {
        const fate = api.fate();
        const answer = (settle: () => void) => own.after(api.callDelayMs(), settle);
        if (fate !== 'fine') own.after(1000, () => reject(new Error('The API server did not answer.')));
        if (fate === 'request lost') return;
        api.clock.after(api.callDelayMs(), () => {
          try {
            const result = cluster[method](...args);
            api.onWrite(method);
            if (fate === 'fine') answer(() => resolve(result as never));
          } catch (error) {
            if (fate === 'fine') answer(() => reject(error));
          }
        });
      });

  const platform: Platform = {
    view: () => cached,
    onChange: (listener) => listeners.add(listener),
    createShard: call('createShard'),
    updateShard: call('updateShard'),
    deleteShard: call('deleteShard'),
    runMembers: call('runMembers'),
    restartMember: call('restartMember'),
    discardVolume: call('discardVolume'),
    writeStatus: call('writeStatus'),
    recordEvent: (event) => api.onEvent(event),
  };
  return { platform, disconnect };
}
