// One member's answer to the question of what a slice of its contents is at one place in the log.
import type { DigestAnswer, DigestQuestion } from '../../proto/gen/kvstore/internal/v1/replication.js';
import { isEngineError } from '../engine/errors.js';
import { FIRST_PLACE } from '../engine/tree/digest.js';
import type { LocalLog } from './local-log.js';

/** How long a member has to answer. */
export const DIGEST_TIMEOUT_MS = 10_000;

/** It must be called before anything after `seq` is known to be committed. An answer may be empty, but never fails. */
export async function answerDigest(
  log: LocalLog,
  { id, seq, from = FIRST_PLACE, to, afterMs }: DigestQuestion,
  nowMs: number,
  onDamage: () => void,
): Promise<DigestAnswer> {
  const empty = { id, digest: Buffer.alloc(0), records: 0, shorter: undefined, removedThroughMs: 0 };
  if (seq < log.commitSeq) return empty;
  const resume = log.pauseAfter(seq);
  try {
    await log.applied.reach(seq, nowMs + DIGEST_TIMEOUT_MS);
    return { ...empty, ...(await log.store.digest({ from, to, afterMs }, resume)) };
  } catch (error) {
    if (isEngineError(error, 'DAMAGED')) onDamage();
    return empty;
  } finally {
    resume();
  }
}
