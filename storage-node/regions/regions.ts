// Puts a node's part in table replicas together.
import { TableReplicaServiceService } from '../../proto/gen/kvstore/internal/v1/changes.js';
import type { Cancel } from '../../runtime/clock.js';
import type { Tables } from '../tables/tables.js';
import { Links } from './links.js';
import { Membership } from './membership.js';
import { Receiver } from './receiver.js';
import { RemoteStores } from './remote-stores.js';
import { keepSweeping } from './sweeper.js';

export class Regions {
  readonly membership: Membership;
  readonly receiver: Receiver;
  readonly #tables: Tables;
  readonly #remotes: RemoteStores;
  readonly #links: Links;
  readonly #stopSweeping: Cancel;

  constructor(tables: Tables) {
    this.#tables = tables;
    this.#remotes = new RemoteStores(tables.context);
    this.#links = new Links(tables.context, this.#remotes);
    this.#stopSweeping = keepSweeping(tables.context, this.#remotes);
    this.membership = new Membership(tables, this.#remotes);
    this.receiver = new Receiver(tables.context);
  }

  register(): void {
    this.#tables.peers.serve(TableReplicaServiceService, {
      mergeShardRows: (request, deadlineMs, actor) =>
        this.receiver.mergeHere(request, deadlineMs, actor).then(() => ({})),
      reportLinks: async (request, deadlineMs) => ({ links: await this.#links.report(request, deadlineMs) }),
    });
  }

  close(): void {
    this.#stopSweeping();
    this.#links.close();
    this.#remotes.close();
  }
}
