// The file being imported, as text. It is read more than once, so that whatever is wrong with the file as a whole
// is found before any row is written. Input that cannot be read twice is first copied to a temporary file.
import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import iconv from 'iconv-lite';

const CHUNK_BYTES = 64 * 1024;

const MARKS: readonly (readonly [encoding: string, hex: string])[] = [
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-8', 'efbbbf'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
];

const NOT_TEXT: readonly (readonly [what: string, hex: string])[] = [
  ['a spreadsheet or a zip archive. Save it as CSV', '504b0304'],
  ['a spreadsheet. Save it as CSV', 'd0cf11e0'],
  ['compressed. Unpack it', '1f8b'],
];

export const countLineBreaks = (text: string): number => text.match(/\r\n?|\n/g)?.length ?? 0;

export class Source {
  readonly name: string;
  readonly sizeBytes: number;
  /** How far the latest pass has come. */
  readBytes = 0;
  readonly #file: FileHandle;
  #encoding = 'utf-8';

  private constructor(name: string, file: FileHandle, sizeBytes: number) {
    this.name = name;
    this.#file = file;
    this.sizeBytes = sizeBytes;
  }

  /** `-` is standard input. A byte-order mark overrules `encoding`. */
  static async open(path: string, encoding: string | undefined): Promise<Source> {
    if (encoding !== undefined && !iconv.encodingExists(encoding)) {
      throw new Error(`"${encoding as string}" is not an encoding. Try windows-1252, windows-1251, gbk or shift_jis.`);
    }
    const file = path === '-' ? await spool(process.stdin) : await openSeekable(path);
    const source = new Source(path === '-' ? 'standard input' : path, file, (await file.stat()).size);
    try {
      await source.#chooseEncoding(encoding);
      return source;
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  /** Never splits a CRLF between two chunks. */
  async *text(): AsyncGenerator<string, void> {
    const decoder = iconv.getDecoder(this.#encoding as 'utf-8');
    let held = '';
    for await (const bytes of this.#bytes()) {
      const text = held + decoder.write(bytes);
      held = text.endsWith('\r') ? '\r' : '';
      yield held ? text.slice(0, -1) : text;
    }
    yield held + (decoder.end() ?? '');
  }

  /** About the first `length` characters. */
  async head(length: number): Promise<string> {
    let head = '';
    for await (const text of this.text()) if ((head += text).length >= length) break;
    return head;
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async *#bytes(): AsyncGenerator<Buffer, void> {
    for (let position = 0; ; ) {
      const { buffer, bytesRead } = await this.#file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      this.readBytes = position;
      yield buffer.subarray(0, bytesRead);
    }
  }

  async #chooseEncoding(given: string | undefined): Promise<void> {
    const start = (await this.#bytes().next()).value ?? Buffer.alloc(0);
    const hex = start.toString('hex', 0, 4);
    const notText = NOT_TEXT.find(([, magic]) => hex.startsWith(magic));
    if (notText) throw new Error(`${this.name} is ${notText[0]} first.`);
    this.#encoding = MARKS.find(([, mark]) => hex.startsWith(mark))?.[0] ?? given ?? unmarkedEncoding(start);
    const utf8 = /^utf-?8$/i.test(this.#encoding);
    // U+FFFD stands for bytes that could not be decoded, unless a Unicode file really has that character.
    if (utf8 ? await this.#isUtf8() : /^(utf|ucs)/i.test(this.#encoding)) return;
    let line = 1;
    for await (const text of this.text()) {
      const at = text.indexOf('\uFFFD');
      line += countLineBreaks(at < 0 ? text : text.slice(0, at));
      if (at < 0) continue;
      const near = /[^\r\n]*$/.exec(text.slice(Math.max(0, at - 20), at + 1))?.[0];
      throw new Error(
        `${this.name}, line ${line}: the text at ${JSON.stringify(near)} is not ${this.#encoding.toUpperCase()}, and a file does not say which code page it is in. ` +
          'Name it with --encoding, such as windows-1252 (Western), windows-1251, gbk, shift_jis or cp949, or save the file as UTF-8.',
      );
    }
  }

  async #isUtf8(): Promise<boolean> {
    let held: Buffer = Buffer.alloc(0);
    for await (const chunk of this.#bytes()) {
      const bytes = Buffer.concat([held, chunk]);
      // The last character may go on in the next chunk.
      let end = bytes.length - 1;
      while (end > Math.max(0, bytes.length - 4) && ((bytes[end] as number) & 0xc0) === 0x80) end--;
      if (!isUtf8(bytes.subarray(0, end))) return false;
      held = bytes.subarray(end);
    }
    return isUtf8(held);
  }
}

/** The first characters of these formats are nearly always ASCII, which UTF-16 pads with a zero byte each. */
function unmarkedEncoding([a, b, c, d]: Buffer): string {
  if (a && b === 0 && c && d === 0) return 'utf-16le';
  return a === 0 && b && c === 0 && d ? 'utf-16be' : 'utf-8';
}

async function openSeekable(path: string): Promise<FileHandle> {
  const file = await open(path).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error(`There is no file ${path}.`) : error;
  });
  const stats = await file.stat();
  if (stats.isFile()) return file;
  if (!stats.isDirectory()) return spool(file.createReadStream());
  await file.close();
  throw new Error(`${path} is a directory. Name a file.`);
}

/** The copy is unlinked at once, so that it goes when the process does. */
async function spool(input: AsyncIterable<Buffer>): Promise<FileHandle> {
  const path = join(tmpdir(), `kvstore-import-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  for await (const chunk of input) await file.appendFile(chunk);
  return file;
}
