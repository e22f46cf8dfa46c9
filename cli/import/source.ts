// The file being imported, as text. It is read more than once, so that whatever is wrong with the file as a whole
// is found before any row is written. Input that cannot be read twice is first copied to a temporary file.
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { decodeText } from '../../runtime/decode-text.js';

const CHUNK_BYTES = 64 * 1024;

interface Contents {
  readonly sizeBytes: number;
  /** The next chunk, which is empty at the end. */
  read(position: number): Promise<Buffer>;
  close(): Promise<void>;
}

export class Source {
  /** How far the latest pass has come. */
  readBytes = 0;

  private constructor(
    readonly name: string,
    readonly encoding: string | undefined,
    private readonly contents: Contents,
  ) {}

  /** `-` is standard input. */
  static async open(path: string, encoding: string | undefined): Promise<Source> {
    const file = path === '-' ? await spool(process.stdin) : await openSeekable(path);
    return new Source(path === '-' ? 'standard input' : path, encoding, {
      sizeBytes: (await file.stat()).size,
      async read(position) {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
        return buffer.subarray(0, bytesRead);
      },
      close: () => file.close(),
    });
  }

  get sizeBytes(): number {
    return this.contents.sizeBytes;
  }

  /** Never splits a CRLF between two chunks. */
  async *text({ keepNul = false } = {}): AsyncGenerator<string, void> {
    let held = '';
    for await (const decoded of decodeText(this.#bytes(), { name: this.name, encoding: this.encoding, keepNul })) {
      const text = held + decoded;
      held = text.endsWith('\r') ? '\r' : '';
      yield held ? text.slice(0, -1) : text;
    }
    yield held;
  }

  /** About the first `length` characters. */
  async head(length: number): Promise<string> {
    let head = '';
    for await (const text of this.text({ keepNul: true })) if ((head += text).length >= length) break;
    return head;
  }

  close(): Promise<void> {
    return this.contents.close();
  }

  async *#bytes(): AsyncGenerator<Buffer, void> {
    for (let position = 0; ; ) {
      const chunk = await this.contents.read(position);
      if (chunk.length === 0) return;
      this.readBytes = position += chunk.length;
      yield chunk;
    }
  }
}

export async function openInput(path: string): Promise<FileHandle> {
  const file = await open(path).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error(`There is no file ${path}.`) : error;
  });
  if (!(await file.stat()).isDirectory()) return file;
  await file.close();
  throw new Error(`${path} is a directory. Name a file.`);
}

async function openSeekable(path: string): Promise<FileHandle> {
  const file = await openInput(path);
  return (await file.stat()).isFile() ? file : spool(file.createReadStream());
}

/** The copy is unlinked at once, so that it goes when the process does. */
async function spool(input: AsyncIterable<Buffer>): Promise<FileHandle> {
  const path = join(tmpdir(), `kvstore-import-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  for await (const chunk of input) await file.appendFile(chunk);
  return file;
}
