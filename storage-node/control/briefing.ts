// What the operator last told this node: where its peers are, and its settings. Kept on disk, so that a node
// that restarts while the operator is away still serves, and with the same defaults.
import { join } from 'node:path';
import { ACK_POLICIES, DEFAULT_DURABILITY, type Durability, SYNC_POLICIES } from '../../model/durability.js';
import { KVStoreError, messageOf } from '../../model/errors.js';
import type {
  DefaultDurability,
  InformRequest,
  InformResponse,
  Topology,
} from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Cancel } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import type { Disk } from '../engine/disk/disk.js';
import { parseSettings, Settings } from '../engine/settings/settings.js';
import { SETTINGS, type SettingName } from '../engine/settings/table.js';
import { readStateFile, writeStateFile } from '../replication/state-file.js';
import type { TopologyView } from '../service-context.js';

type SettingTexts = Readonly<Record<string, string>>;

const NOT_FOR_NODES: readonly string[] = ['memoryOnly', 'readOnly', 'dataDirectories'] satisfies SettingName[];

interface Stored {
  readonly storeUid: string;
  readonly topology: Topology;
  readonly durability: Durability;
  readonly settings: SettingTexts;
}

export class Briefing implements TopologyView {
  /** Names the last briefing that this process was given. */
  digest = '';
  readonly #disk: Disk;
  readonly #path: string;
  readonly #startSettings: SettingTexts;
  readonly #listeners = new Listeners();
  #stored: Stored;
  #saving: Promise<void> | undefined;

  constructor(disk: Disk, directory: string, storeUid: string, startSettings: SettingTexts) {
    for (const [name, text] of Object.entries(startSettings)) checkSetting(name, text);
    this.#disk = disk;
    this.#path = join(directory, 'briefing.json');
    this.#startSettings = startSettings;
    this.#stored = { storeUid, topology: { shards: [] }, durability: DEFAULT_DURABILITY, settings: {} };
  }

  get current(): Topology {
    return this.#stored.topology;
  }

  get durability(): Durability {
    return this.#stored.durability;
  }

  /** The settings to open the store with. Before the operator has spoken, the command line is the newer word. */
  get settings(): SettingTexts {
    const { settings } = this.#stored;
    return this.digest === '' ? { ...settings, ...this.#startSettings } : { ...this.#startSettings, ...settings };
  }

  onChange(listener: () => void): Cancel {
    return this.#listeners.add(listener);
  }

  /** An unreadable file costs nothing that the operator will not say again. */
  async load(): Promise<void> {
    const found = await readStateFile<Stored>(this.#disk, this.#path).catch(() => undefined);
    if (found?.storeUid !== this.#stored.storeUid) return;
    this.#stored = { ...found, settings: this.#sift(found.settings).accepted };
  }

  /** Returns a sentence for each setting that was refused. */
  accept({ digest, topology, durability, engineSettings }: InformRequest): string[] {
    const { accepted, refused } = this.#sift(engineSettings);
    this.#stored = {
      storeUid: this.#stored.storeUid,
      topology: topology ?? this.current,
      durability: durability ? parseDurability(durability) : DEFAULT_DURABILITY,
      settings: accepted,
    };
    this.digest = digest;
    this.#listeners.notify();
    return refused;
  }

  /** Changes the live settings of an open store, and names the others that differ. */
  applyTo(inForce: Settings): InformResponse['restartSettings'] {
    const wanted = new Settings(this.settings).current;
    const differing = (Object.keys(SETTINGS) as SettingName[]).filter((name) => {
      return JSON.stringify(wanted[name]) !== JSON.stringify(inForce.current[name]);
    });
    const waiting: string[] = [];
    for (const name of differing) {
      try {
        inForce.update({ [name]: wanted[name] });
      } catch {
        waiting.push(name);
      }
    }
    return waiting;
  }

  save(): Promise<void> {
    return (this.#saving ??= this.#saveLatest().finally(() => (this.#saving = undefined)));
  }

  async #saveLatest(): Promise<void> {
    for (let saved: Stored | undefined; saved !== this.#stored; ) {
      saved = this.#stored;
      await writeStateFile(this.#disk, this.#path, saved);
    }
  }

  #sift(settings: SettingTexts): { accepted: SettingTexts; refused: string[] } {
    const accepted = new Map<string, string>();
    const refused: string[] = [];
    for (const [name, text] of Object.entries(settings)) {
      try {
        checkSetting(name, text);
        accepted.set(name, text);
      } catch (error) {
        refused.push(messageOf(error));
        if (Object.hasOwn(this.#stored.settings, name)) accepted.set(name, this.#stored.settings[name] as string);
      }
    }
    return { accepted: Object.fromEntries(accepted), refused };
  }
}

function checkSetting(name: string, text: string): void {
  if (NOT_FOR_NODES.includes(name)) {
    throw new KVStoreError(
      'INVALID_ARGUMENT',
      `The setting ${name} is for embedded use, and a store would lose data by it.`,
    );
  }
  parseSettings({ [name]: text });
}

function parseDurability({ masterSync, replicaSync, acks }: DefaultDurability): Durability {
  const oneOf = <T extends string>(choices: readonly T[], text: string): T => {
    const choice = choices.find((each) => each === text);
    if (!choice) throw new KVStoreError('INVALID_ARGUMENT', `${text} is not one of ${choices.join(', ')}.`);
    return choice;
  };
  return {
    masterSync: oneOf(SYNC_POLICIES, masterSync),
    replicaSync: oneOf(SYNC_POLICIES, replicaSync),
    acks: oneOf(ACK_POLICIES, acks),
  };
}
