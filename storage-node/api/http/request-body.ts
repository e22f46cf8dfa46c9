// Reads the bodies of requests, within a bound for each and another for all that a node holds at once.
import type { IncomingMessage } from 'node:http';
import { ERROR, Refusal } from './refusal.js';

const MIB = 1024 * 1024;
export const MAX_BODY_BYTES = 64 * MIB;
const MAX_HELD_BYTES = 2 * MAX_BODY_BYTES;
/** A body this small is always let in, so that large ones cannot shut the port. The number of connections bounds them. */
const SMALL_BYTES = 16 * 1024;
/** What keeping a piece costs, so that a body that comes a byte at a time cannot hold more than it is charged. */
const PIECE_BYTES = 256;

const tooLarge = () => new Refusal(ERROR.requestTooLarge, `A request may have at most ${MAX_BODY_BYTES} bytes.`);
const noRoom = () => new Refusal(ERROR.unavailable, 'This node is reading too many large requests. Retry later.');

export class BodyReader {
  #heldBytes = 0;

  /** The body counts as held until `use` has ended. After a refusal, the rest of it is read and thrown away. */
  async read<T>(request: IncomingMessage, use: (body: Buffer) => Promise<T>): Promise<T> {
    if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
    let chargedBytes = 0;
    try {
      const body = await new Promise<Buffer>((resolve, reject) => {
        const pieces: Buffer[] = [];
        let sizeBytes = 0;
        const refuse = (refusal: Refusal) => {
          request.off('data', take);
          pieces.length = 0;
          reject(refusal);
        };
        const take = (piece: Buffer) => {
          sizeBytes += piece.length;
          chargedBytes += piece.length + PIECE_BYTES;
          this.#heldBytes += piece.length + PIECE_BYTES;
          if (sizeBytes > MAX_BODY_BYTES) refuse(tooLarge());
          else if (this.#heldBytes > MAX_HELD_BYTES && chargedBytes > SMALL_BYTES) refuse(noRoom());
          else pieces.push(piece);
        };
        request.on('data', take);
        request.on('end', () => resolve(pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces.splice(0))));
        request.on('error', () => refuse(new Refusal(ERROR.malformed, 'The connection closed.')));
      });
      return await use(body);
    } finally {
      this.#heldBytes -= chargedBytes;
    }
  }
}
