// The one place where the bytes of a user's file become text. The library's decoder is used, and not Node's own, which
// reads windows-1252 as Latin-1 in some releases and so loses the euro sign.
import { TextDecoder } from '@exodus/bytes/encoding.js';

export interface Decoding {
  /** What messages call the file. */
  readonly name: string;
  /** A label of the WHATWG Encoding standard. UTF-8 by default. */
  readonly encoding?: string | undefined;
  /** The reader judges NUL characters itself. Otherwise one shows that the encoding is wrong. */
  readonly keepNul?: boolean | undefined;
}

const EXAMPLES = 'utf-16le, utf-16be, windows-1252 (Western), windows-1251, gbk, shift_jis or euc-kr';

const notText = ({ name, encoding = 'UTF-8' }: Decoding, because = ''): Error =>
  new Error(
    `${name} is not ${encoding} text${because}. Name its encoding with --encoding, such as ${EXAMPLES}. ` +
      'A compressed file or a workbook must first be unpacked or saved as text.',
  );

export const strayNul = (decoding: Decoding, line?: number): Error =>
  notText(decoding, `: it has a NUL character${line === undefined ? '' : ` outside quotes on line ${line}`}`);

export async function* decodeText(bytes: AsyncIterable<Buffer>, decoding: Decoding): AsyncGenerator<string, void> {
  const decoder = decoderFor(decoding.encoding);
  const decode = (chunk?: Buffer) => {
    let text: string;
    try {
      text = decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw notText(decoding);
    }
    if (!decoding.keepNul && text.includes('\0')) throw strayNul(decoding);
    return text;
  };
  for await (const chunk of bytes) yield decode(chunk);
  yield decode();
}

/** All of a file that has a bound. `advice` ends the message for one that is past it. */
export async function decodeWhole(
  bytes: AsyncIterable<Buffer>,
  decoding: Decoding,
  maxLength: number,
  advice: string,
): Promise<string> {
  let whole = '';
  for await (const text of decodeText(bytes, decoding)) {
    whole += text;
    if (whole.length > maxLength) throw new Error(`${decoding.name} has over ${maxLength} characters. ${advice}`);
  }
  return whole;
}

function decoderFor(encoding: string | undefined) {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new Error(`"${encoding}" is not a name that --encoding takes. Try ${EXAMPLES}.`);
  }
}
