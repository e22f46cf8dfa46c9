// How long a revoke and a dropped user take to reach an open stream on every node of a secure store that is running.
// KVSTORE_CREDENTIALS=DIR npm run bench -- revoke [--rounds 20]
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { accessOf } from '../client/access.js';
import { connect } from '../client/index.js';
import { Connection } from '../rpc/connection.js';
import type { Request } from '../rpc/methods.js';
import { SubmitRequest } from '../proto/gen/kvstore/v1/schema.js';
import { systemClock as clock } from '../runtime/clock.js';

const TIMEOUT_MS = 60_000;
/** Each node answers it by itself, and it needs a privilege. */
const PROBE: Request = { $case: 'submit', value: SubmitRequest.fromPartial({ statement: 'SHOW ROLE public' }) };

const ask = async (stream: Connection, request: Request, token?: string) =>
  (await stream.call(request, { deadlineMs: clock.monotonicMs() + TIMEOUT_MS, token })).result;

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: { rounds: { type: 'string', default: '20' } } });
  const { dial, account } = accessOf({});
  if (!account) throw new Error("Set KVSTORE_CREDENTIALS to the administrator's folder of a secure store.");
  const admin = connect({ timeoutMs: TIMEOUT_MS });
  const streams = (await admin.status()).shards.flatMap(({ replicas }) =>
    replicas.map(({ endpoint }) => new Connection(endpoint, { clock, dial, headers: {}, patience: 40, onClose() {} })),
  );
  const user = `bench${process.pid}`;
  const password = `AAbb--00${crypto.randomUUID()}`;
  const timesMs = { revoke: [] as number[], 'drop user': [] as number[] };

  /** From before the statement is sent until the last node has given the refusal. */
  async function time(statement: string, token: string, code: string): Promise<number> {
    const startMs = clock.monotonicMs();
    const ended = admin.execute(statement);
    const refuses = async (stream: Connection) => {
      for (;;) {
        const result = await ask(stream, PROBE, token);
        if (result?.$case === 'failure' && result.value.code === code) return;
        if (clock.monotonicMs() - startMs > TIMEOUT_MS) throw new Error(`${stream.address} never refused.`);
        await sleep(5);
      }
    };
    await Promise.all(streams.map(refuses));
    const tookMs = clock.monotonicMs() - startMs;
    await ended;
    return tookMs;
  }

  try {
    for (let round = 0; round < Number(values.rounds); round++) {
      await admin.execute(`CREATE USER ${user} IDENTIFIED BY "${password}" ADMIN`);
      const login = await ask(streams[0] as Connection, { $case: 'login', value: { user, password, lifetimeMs: 0 } });
      if (login?.$case !== 'login') throw new Error('The login failed.');
      const { token } = login.value;
      const before = await Promise.all(streams.map((stream) => ask(stream, PROBE, token)));
      if (before.some((result) => result?.$case !== 'submit')) throw new Error('A node refused before the revoke.');
      timesMs.revoke.push(await time(`REVOKE sysadmin FROM USER ${user}`, token, 'PERMISSION_DENIED'));
      timesMs['drop user'].push(await time(`DROP USER ${user}`, token, 'UNAUTHENTICATED'));
    }
  } finally {
    for (const stream of streams) stream.close('the benchmark is over');
    await admin.close();
  }
  for (const [what, times] of Object.entries(timesMs)) {
    times.sort((a, b) => a - b);
    const [median, worst] = [times[times.length >> 1], times.at(-1)].map((ms) => ms?.toFixed(0));
    console.log(`${what}, on all ${streams.length} nodes: median ${median} ms, worst ${worst} ms (goal: under 2000)`);
  }
}
