// Encrypts every file of another destination with AES-256-GCM, each under a key of its own that is derived from the
// user's. A file's name is authenticated with it, so no file can stand in for another. See docs/backup-format.md.
import { type Cipher, createCipheriv, createDecipheriv, type Decipher, hkdfSync, randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { slicesOf } from '../format/checksum.js';
import { type Destination, damaged, destinationFailure, tooNew } from './destination.js';
import { readKey } from './key-file.js';

const MAGIC = Buffer.from('kvstore encrypted\n');
const FORMAT = 1;
const CIPHER = 'aes-256-gcm';
const [KEY_BYTES, NONCE_BYTES, TAG_BYTES, KEY_ID_BYTES, SALT_BYTES, CRC_BYTES] = [32, 12, 16, 8, 32, 4];
const KEY_ID_AT = MAGIC.length + 1;
const SALT_AT = KEY_ID_AT + KEY_ID_BYTES;
const CRC_AT = SALT_AT + SALT_BYTES;
const HEADER_BYTES = CRC_AT + CRC_BYTES;
/** How each JSON file of a destination without a key begins. */
const PLAIN_START = Buffer.from('{"format":');

const startsWith = (bytes: Buffer, start: Buffer) => bytes.subarray(0, start.length).equals(start);

export const isEncrypted = (contents: Buffer): boolean => startsWith(contents, MAGIC);

export class EncryptedDestination implements Destination {
  readonly label: string;

  /** The key is read for each file, so that one that is missing or wrong can be mended while the store runs. */
  constructor(
    private readonly inner: Destination,
    private readonly keyFile: string,
  ) {
    this.label = inner.label;
  }

  async put(name: string, contents: Buffer): Promise<void> {
    const key = await readKey(this.keyFile);
    const file = Buffer.allocUnsafe(HEADER_BYTES + contents.length + TAG_BYTES);
    Buffer.concat([MAGIC, Buffer.of(FORMAT), idOf(key), randomBytes(SALT_BYTES)]).copy(file);
    file.writeUInt32LE(crc32(file.subarray(0, CRC_AT)), CRC_AT);
    const cipher = createCipheriv(CIPHER, ...keyAndNonce(key, file)).setAAD(associatedData(file, name));
    await transform(cipher, contents, file.subarray(HEADER_BYTES));
    cipher.final();
    cipher.getAuthTag().copy(file, file.length - TAG_BYTES);
    await this.inner.put(name, file);
  }

  async get(name: string, maxBytes: number): Promise<Buffer | undefined> {
    const key = await readKey(this.keyFile);
    const file = await this.inner.get(name, HEADER_BYTES + maxBytes + TAG_BYTES);
    if (!file) return undefined;
    this.#checkHeader(name, file, key);
    const decipher = createDecipheriv(CIPHER, ...keyAndNonce(key, file), { authTagLength: TAG_BYTES });
    decipher.setAAD(associatedData(file, name)).setAuthTag(file.subarray(-TAG_BYTES));
    const contents = file.subarray(HEADER_BYTES, -TAG_BYTES);
    await transform(decipher, contents, contents);
    try {
      decipher.final();
    } catch {
      throw damaged(this, name, 'it has been changed since it was encrypted');
    }
    return contents;
  }

  list(folder: string): AsyncIterable<string> {
    return this.inner.list(folder);
  }

  remove(name: string): Promise<void> {
    return this.inner.remove(name);
  }

  /** The header's own checksum tells damage from a wrong key, which must never pass for damage and be pruned. */
  #checkHeader(name: string, file: Buffer, key: Buffer): void {
    if (startsWith(file, PLAIN_START)) {
      throw destinationFailure(
        `The file ${name} in ${this.label} is not encrypted. Leave the key out, or choose another directory or prefix for encrypted backups.`,
      );
    }
    const isWhole = file.length >= HEADER_BYTES + TAG_BYTES && isEncrypted(file);
    if (!isWhole || file.readUInt32LE(CRC_AT) !== crc32(file.subarray(0, CRC_AT))) {
      throw damaged(this, name, 'its header is not whole');
    }
    if (file[MAGIC.length] !== FORMAT) throw tooNew(this, name, file.readUInt8(MAGIC.length));
    if (file.subarray(KEY_ID_AT, SALT_AT).equals(idOf(key))) return;
    throw destinationFailure(
      `The key in ${this.keyFile} is not the one that ${this.label} is encrypted with. Give that one, or choose another directory or prefix for this key.`,
    );
  }
}

const derive = (key: Buffer, salt: Buffer | string, purpose: string, bytes: number) =>
  Buffer.from(hkdfSync('sha256', key, salt, `kvstore backup ${purpose}`, bytes));

const idOf = (key: Buffer) => derive(key, '', 'key id', KEY_ID_BYTES);

function keyAndNonce(key: Buffer, file: Buffer): [Buffer, Buffer] {
  const both = derive(key, file.subarray(SALT_AT, CRC_AT), 'file', KEY_BYTES + NONCE_BYTES);
  return [both.subarray(0, KEY_BYTES), both.subarray(KEY_BYTES)];
}

const associatedData = (file: Buffer, name: string) =>
  Buffer.concat([file.subarray(0, HEADER_BYTES), Buffer.from(name)]);

async function transform(cipher: Cipher | Decipher, from: Buffer, to: Buffer): Promise<void> {
  let offset = 0;
  for await (const slice of slicesOf(from)) offset += cipher.update(slice).copy(to, offset);
}
