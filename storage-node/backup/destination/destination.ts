// Where backups are kept: named objects in a few flat folders, each written whole or not at all.
import { KVStoreError } from '../../../model/errors.js';

export interface Destination {
  /** For messages. It holds no secret. */
  readonly label: string;
  /** Durable when it resolves. */
  put(name: string, contents: Buffer): Promise<void>;
  /** Undefined if there is no such object. Fails if it is larger than `maxBytes`. */
  get(name: string, maxBytes: number): Promise<Buffer | undefined>;
  /** The full names of the objects in a folder. */
  list(folder: string): AsyncIterable<string>;
  /** A missing object is no error. */
  remove(name: string): Promise<void>;
}

/** A destination as a request names it. */
export interface Place {
  /** Its address. */
  readonly destination: string;
  /** The path of the key that it is encrypted with, or empty. */
  readonly keyFile: string;
}

const OBJECT_NAME = /^(?:[a-z]+\/)?\w[\w.-]*$/;

/** No such name leads out of a destination. */
export const isObjectName = (name: string): boolean => OBJECT_NAME.test(name);

export function checkedName(name: string): string {
  if (isObjectName(name)) return name;
  throw new KVStoreError('INVALID_ARGUMENT', `${JSON.stringify(name)} cannot name a file of a backup.`);
}

/** Not retryable: another node would fare no better, and the caller should hear of it at once. */
export const destinationFailure = (message: string): KVStoreError => new KVStoreError('FAILED_PRECONDITION', message);

/** One file is of no use, and trying again will not change that. The rest of its destination may be sound. */
export class DamagedFile extends KVStoreError {
  constructor(
    readonly file: string,
    message: string,
  ) {
    super('FAILED_PRECONDITION', message);
  }
}

/** What is wrong with each damaged file that has been met, by its name. */
export type Damage = Map<string, string>;

/** Gives undefined if the reading meets a damaged file. Any other failure, such as an outage, is passed on. */
export async function unlessDamaged<T>(reading: Promise<T>, damage?: Damage): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (!(error instanceof DamagedFile)) throw error;
    damage?.set(error.file, error.message);
    return undefined;
  }
}

export const damaged = ({ label }: Pick<Destination, 'label'>, name: string, how: string): DamagedFile =>
  new DamagedFile(name, `The file ${name} in ${label} is damaged: ${how}.`);

export const tooLarge = (destination: Destination, name: string, maxBytes: number): KVStoreError =>
  damaged(destination, name, `it has more than ${maxBytes} bytes`);

export const tooNew = ({ label }: Pick<Destination, 'label'>, name: string, format: number): KVStoreError =>
  destinationFailure(`The file ${name} in ${label} has format ${format}, which needs a newer release of kvstore.`);
