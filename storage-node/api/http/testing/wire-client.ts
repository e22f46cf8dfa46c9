// Speaks the protocol with this project's own codec, for tests that need what no SDK would send or could tell apart.
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { MapValue } from '../../../../model/value.js';
import { SERIAL_VERSION } from '../data-endpoint.js';
import { DATA_PATH } from '../http-service.js';
import { decodeNson } from '../nson-reader.js';
import { encodeNson, type Message } from '../nson-writer.js';
import { Refusal } from '../refusal.js';

export const frame = (header: Message, payload: Message): Buffer =>
  Buffer.concat([Buffer.of(0, SERIAL_VERSION), encodeNson({ h: { v: SERIAL_VERSION, ...header }, p: payload })]);

/** The caller writes the body, and ends it. */
export function startPost(endpoint: string, headers: Record<string, string | number> = {}) {
  const sent = request(`http://${endpoint}${DATA_PATH}`, {
    method: 'POST',
    headers: { 'x-nosql-request-id': 1, ...headers },
  });
  const answer = once(sent, 'response').then(([response]) => buffer(response as IncomingMessage));
  return { sent, answer };
}

export function post(endpoint: string, body: Buffer): Promise<Buffer> {
  const { sent, answer } = startPost(endpoint);
  sent.end(body);
  return answer;
}

/** Throws the response's error, if it has one. */
export function responseOf(answer: Buffer): MapValue {
  const response = decodeNson(answer);
  if (response.get('e') !== 0) throw new Refusal(response.get('e') as number, response.get('x') as string);
  return response;
}

export const call = async (endpoint: string, header: Message, payload: Message): Promise<MapValue> =>
  responseOf(await post(endpoint, frame(header, payload)));
