// What Kubernetes would keep for a local store: its spec and its shards' records, in one file that is replaced whole.
import { z } from 'zod';
import { kvShardSpecSchema } from '../api/kvshard.js';
import { kvStoreSpecSchema } from '../api/kvstore.js';

export const STATE_FILE = 'store.json';
const FORMAT = 1;

const stateSchema = z.object({
  uid: z.string(),
  generation: z.int(),
  spec: kvStoreSpecSchema,
  shards: z.array(z.object({ uid: z.string(), generation: z.int(), record: kvShardSpecSchema })),
});

export type LocalState = z.output<typeof stateSchema>;

export const encodeState = (state: LocalState): Buffer =>
  Buffer.from(`${JSON.stringify({ format: FORMAT, ...state }, undefined, 2)}\n`);

export function decodeState(contents: Buffer, path: string): LocalState {
  const stored = parseJson(contents.toString());
  if (typeof stored?.format === 'number' && stored.format > FORMAT) {
    throw new Error(
      `${path} is in format ${stored.format}, and this version reads format ${FORMAT}. Use a newer kvstore.`,
    );
  }
  const { data } = stateSchema.safeParse(stored);
  if (data) return data;
  throw new Error(
    `${path} is damaged. The data is not: move that file away and start again to be told how to adopt it.`,
  );
}

function parseJson(text: string): { format?: unknown } | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
