// Finds the zone that a pod runs in. Newer clusters label the pod; on others its machine is asked about, once.
import { hasStatus, type KubeApi } from './client/api.js';
import { machineKind, type Pod } from './kinds.js';
import { ZONE_LABEL } from './objects/labels.js';

/** Twice the size of the largest cluster that Kubernetes supports. */
const MAX_MACHINES = 10_000;

export class Zones {
  readonly #byMachine = new Map<string, string | undefined>();

  constructor(private readonly api: KubeApi) {}

  of(pod: Pod): string | undefined {
    return pod.metadata.labels?.[ZONE_LABEL] ?? this.#byMachine.get(pod.spec.nodeName ?? '');
  }

  async learn(pod: Pod): Promise<void> {
    const name = pod.spec.nodeName;
    if (!name || this.of(pod) || this.#byMachine.has(name)) return;
    const machine = await this.api.get(machineKind, { name }).catch((error) => {
      // Reading nodes is an optional right. Without it, masters are spread over machines alone.
      if (!hasStatus(error, 403)) throw error;
      return undefined;
    });
    if (this.#byMachine.size >= MAX_MACHINES) this.#byMachine.clear();
    this.#byMachine.set(name, machine?.metadata.labels?.[ZONE_LABEL]);
  }
}
