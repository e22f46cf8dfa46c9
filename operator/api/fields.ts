// The kinds of field that the resources share. What JSON Schema cannot say travels as metadata for the API server.
import { z } from 'zod';
import { LIMITS } from '../../model/limits.js';

export const whole = (min: number, max = Number.MAX_SAFE_INTEGER) => z.int().min(min).max(max);
export const shardId = whole(0, LIMITS.shards - 1);
export const identifier = z.string().min(1).max(253);
export const textMap = z.record(z.string(), z.string());

/** Rules in CEL, which the API server checks. Each message names its field. */
export const rules = (...list: { rule: string; message: string }[]) => ({ 'x-kubernetes-validations': list });

export const KEEP_AS_GIVEN = { 'x-kubernetes-preserve-unknown-fields': true };

/** An object of Kubernetes' own, which is passed on for the API server to check. */
export const passedOn = z.looseObject({}).meta(KEEP_AS_GIVEN);

export const quantityText = z
  .string()
  .max(32)
  .regex(/^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$/, 'Write a quantity such as 500m, 2 or 10Gi');

/** A whole number of bytes, small enough to be exact. */
export const sizeText = z
  .string()
  .regex(/^([1-9][0-9]{0,5}[MG]i?|[1-9][0-9]{0,2}Ti?)$/, 'Write a size such as 512Mi or 10Gi');

export const durationText = z.string().regex(/^[0-9]{1,5}[smhd]$/, 'Write a duration such as 90s, 30m, 24h or 7d');

/** What a store is called by the others that share tables with it. */
export const regionName = z.string().regex(/^[A-Za-z][-A-Za-z0-9_.]{0,127}$/);

export const timeText = z.string().meta({ format: 'date-time' });

/** `2` or `'2Gi'`. */
export const quantity = z.union([whole(0), quantityText]).meta({ 'x-kubernetes-int-or-string': true });

const conditionSchema = z.object({
  type: z.string().describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('Why, in one word.'),
  message: z.string().describe('Why, and what to do about it.'),
  observedGeneration: whole(0).describe('The generation of the resource that it was judged against.'),
  lastTransitionTime: timeText.describe('When `status` last changed.'),
});

export type Condition = z.output<typeof conditionSchema>;

/** What a condition is to say. */
export type Verdict = Pick<Condition, 'reason' | 'message'> & { holds: boolean };

export const conditionsSchema = z
  .array(conditionSchema)
  .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] });
