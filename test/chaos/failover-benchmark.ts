// `npm run bench:failover -- [--trials 30]`: the longest gap between one client's successful writes, around each kind
// of failure of the master. kvstore and etcd run in turn on the same kind of machines, each with its default settings.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { connect } from '../../client/index.js';
import { eventually } from '../support/store.js';
import { labTool } from './go-tools.js';
import { enterLab, type Lab, type Machine } from './lab.js';
import { LabStore } from './lab-store.js';

/** A gap is cut short here, by ending the fault, and reported as at least this long. */
const GIVE_UP_MS = 5000;
const PAUSE_BETWEEN_WRITES_MS = 5;

/** Follows one writer. */
class Gaps {
  longestMs = 0;
  failures = 0;
  successes = 0;
  #lastMs = performance.now();

  note(succeeded: boolean) {
    if (!succeeded) {
      this.failures++;
      return;
    }
    const nowMs = performance.now();
    this.longestMs = Math.max(this.longestMs, nowMs - this.#lastMs);
    this.#lastMs = nowMs;
    this.successes++;
  }
}

interface Subject {
  readonly gaps: Gaps;
  /** Waits until all three members are well, and gives the one that leads. */
  leader(): Promise<{ machine: Machine; hold(): () => void; handOver(): Promise<unknown> }>;
  stop(): Promise<void>;
}

type Leader = Awaited<ReturnType<Subject['leader']>>;

const FAILURES: Record<string, (leader: Leader) => Promise<() => unknown>> = {
  killed: async (leader) => {
    const release = leader.hold();
    await leader.machine.kill();
    return release;
  },
  paused: async ({ machine }) => {
    machine.process?.kill('SIGSTOP');
    return () => machine.process?.kill('SIGCONT');
  },
  'cut off': ({ machine }) => machine.cut({ incoming: '', outgoing: '' }),
  'disk stalled': ({ machine }) => machine.freezeDisk(),
  'handed over': async (leader) => {
    await leader.handOver();
    return () => {};
  },
};

async function startKvstore(lab: Lab): Promise<Subject> {
  const store = new LabStore(lab, { replicationFactor: 3, placement: { balanceMasters: false } });
  await store.settle();
  const client = connect({ endpoint: store.nodes.map(({ endpoint }) => endpoint) });
  const gaps = new Gaps();
  let stopped = false;
  const writing = (async () => {
    for (; !stopped; await sleep(PAUSE_BETWEEN_WRITES_MS)) {
      gaps.note(
        await client.keys.put('/probe', new Date().toISOString()).then(
          () => true,
          () => false,
        ),
      );
    }
  })();
  return {
    gaps,
    async leader() {
      await store.waitForReplicas();
      await store.settle();
      const master = await eventually('there is a master', async () => store.master);
      const handOver = () => {
        store.switchOver();
        return eventually('the master has changed', async () => store.master && store.master !== master);
      };
      return { machine: master.machine, hold: () => master.hold(), handOver };
    },
    async stop() {
      stopped = true;
      await writing;
      await client.close();
      await store.stop();
    },
  };
}

async function startEtcd(lab: Lab, program: string): Promise<Subject> {
  const machines = [lab.addMachine(), lab.addMachine(), lab.addMachine()];
  const clientUrl = ({ address }: Machine) => `http://${address}:2379`;
  const peerUrl = ({ address }: Machine) => `http://${address}:2380`;
  const start = (machine: Machine) => {
    const flags = {
      name: machine.address,
      'data-dir': join(machine.disk, 'etcd'),
      'listen-client-urls': clientUrl(machine),
      'advertise-client-urls': clientUrl(machine),
      'listen-peer-urls': peerUrl(machine),
      'initial-advertise-peer-urls': peerUrl(machine),
      'initial-cluster': machines.map((each) => `${each.address}=${peerUrl(each)}`).join(),
    };
    machine.start([program, 'server', ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)]);
  };
  const ask = (machine: Machine, path: string, body = {}) =>
    fetch(`${clientUrl(machine)}/v3/maintenance/${path}`, {
      method: 'POST',
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(2000),
    }).then((response) => response.json());
  for (const machine of machines) start(machine);
  const gaps = new Gaps();
  const writer = spawn(program, ['writer', ...machines.map(clientUrl)], { stdio: ['ignore', 'pipe', 'inherit'] });
  createInterface({ input: writer.stdout }).on('line', (line) => gaps.note(line === 'ok'));
  return {
    gaps,
    leader: () =>
      eventually('etcd is well', async () => {
        const statuses = await Promise.all(machines.map((machine) => ask(machine, 'status').catch(() => ({}))));
        const index = statuses.findIndex(({ header, leader }) => header && header.member_id === leader);
        const keepsUp = ({ leader, raftIndex }) =>
          leader === statuses[index].leader && Math.abs(raftIndex - statuses[index].raftIndex) < 10;
        if (index < 0 || !statuses.every(keepsUp)) return undefined;
        const machine = machines[index];
        const targetID = statuses[(index + 1) % 3].header.member_id;
        return {
          machine,
          hold: () => () => start(machine),
          handOver: () => ask(machine, 'transfer-leadership', { targetID }),
        };
      }),
    async stop() {
      writer.kill();
      await Promise.all(machines.map((machine) => machine.kill()));
    },
  };
}

async function measure(name: string, subject: Subject, trials: number) {
  const { gaps } = subject;
  const writesGoOn = async (count: number, untilMs: number) => {
    for (const target = gaps.successes + count; gaps.successes < target && performance.now() < untilMs; )
      await sleep(10);
  };
  for (const [failure, inject] of Object.entries(FAILURES)) {
    const samples: number[] = [];
    let failures = 0;
    while (samples.length < trials) {
      const leader = await subject.leader();
      await writesGoOn(20, performance.now() + 60_000);
      // The fault must not keep step with anyone's heartbeats.
      await sleep(Math.random() * 250);
      gaps.longestMs = gaps.failures = 0;
      const before = performance.now();
      const heal = await inject(leader);
      await writesGoOn(10, before + GIVE_UP_MS + 1000);
      await heal();
      await writesGoOn(1, performance.now() + 60_000);
      samples.push(gaps.longestMs);
      failures += gaps.failures;
    }
    samples.sort((a, b) => a - b);
    const show = (ms: number) => (ms >= GIVE_UP_MS ? `over ${GIVE_UP_MS}` : Math.round(ms));
    const figures = [samples[trials >> 1], samples[trials - 1]].map(show);
    console.log(`${name}, ${failure}: median ${figures[0]} ms, worst ${figures[1]} ms, ${failures} failed requests`);
  }
  await subject.stop();
}

const { values } = parseArgs({ options: { trials: { type: 'string', default: '30' }, only: { type: 'string' } } });
const etcd = values.only === 'kvstore' ? '' : await labTool('bench/peers/etcd');
const lab = await enterLab();
if (values.only !== 'etcd') await measure('kvstore', await startKvstore(lab), Number(values.trials));
if (values.only !== 'kvstore') await measure('etcd', await startEtcd(lab, etcd), Number(values.trials));
process.exit(0);
