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

const OBJECT_NAME = /^(?:[a-z]+\/)?\w[\w.-]*$/;

/** No such name leads out of a destination. */
export const isObjectName = (name: string): boolean => OBJECT_NAME.test(name);

export function checkedName(name: string): string {
  if (isObjectName(name)) return name;
  throw new KVStoreError('INVALID_ARGUMENT', `${JSON.stringify(name)} cannot name a file of a backup.`);
}

/** Not retryable: another node would fare no better, and the caller should hear of it at once. */
export const destinationFailure = (message: string): KVStoreError => new KVStoreError('FAILED_PRECONDITION', message);

export const damaged = ({ label }: Pick<Destination, 'label'>, name: string, how: string): KVStoreError =>
  destinationFailure(`The file ${name} in ${label} is damaged: ${how}.`);

export const tooLarge = (destination: Destination, name: string, maxBytes: number): KVStoreError =>
  damaged(destination, name, `it has more than ${maxBytes} bytes`);
