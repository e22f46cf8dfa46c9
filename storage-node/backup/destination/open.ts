// Opens the destination that an address names. Nothing is read or written until it is used.
import { parseAddress } from './address.js';
import type { Destination, Place } from './destination.js';
import { DirectoryDestination } from './directory.js';
import { EncryptedDestination } from './encrypted.js';
import { S3Destination } from './s3.js';
import type { Environment } from './s3-settings.js';

export function openDestination(text: string, environment: Environment = process.env): Destination {
  const address = parseAddress(text);
  return address.kind === 's3' ? new S3Destination(address, environment) : new DirectoryDestination(address.text);
}

export function openPlace({ destination, keyFile }: Place, environment?: Environment): Destination {
  const plain = openDestination(destination, environment);
  return keyFile === '' ? plain : new EncryptedDestination(plain, keyFile);
}
