import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { nextStep, trustOf } from './plan.js';
import { parseCertificates, takeStep } from './steps.js';

const DAY_MS = 24 * 60 * 60 * 1000;
const START_MS = Date.UTC(2030, 0, 1);
const WANTED = { names: ['db.shop.svc'], rotation: 0, overlapMs: DAY_MS };
const found = () => takeStep(undefined, 'found', WANTED, START_MS);

function trusts(holder, shown, nowMs) {
  const authorities = trustOf(holder)
    .split(/(?<=END CERTIFICATE-----\n)/)
    .map((pem) => new X509Certificate(pem));
  const current = ({ validFrom, validTo }) => Date.parse(validFrom) <= nowMs && nowMs < Date.parse(validTo);
  return [shown.node, shown.operator].every(({ cert }) => {
    const certificate = new X509Certificate(cert);
    return current(certificate) && authorities.some((each) => current(each) && certificate.verify(each.publicKey));
  });
}

test('through renewals and a new authority, those who have a step and those who lack it always trust each other', async () => {
  const first = await found();
  // As it is in the seventh year of its authority.
  const authority = { ...first.authority, fromMs: START_MS - 2300 * DAY_MS, untilMs: START_MS + 1350 * DAY_MS };
  let held = parseCertificates(JSON.stringify({ ...first, authority }), 'it');
  const steps = [];
  for (let nowMs = START_MS; nowMs < START_MS + 365 * DAY_MS; nowMs += DAY_MS) {
    const step = nextStep(held, WANTED, nowMs, true);
    if (!step) continue;
    const before = held;
    held = await takeStep(before, step, WANTED, nowMs);
    expect([trusts(before, held, nowMs), trusts(held, before, nowMs)], step).toEqual([true, true]);
    steps.push(step);
  }
  expect(steps.filter((step) => step !== 'renew')).toEqual(['trust-next', 'sign-with-next', 'forget-previous']);
});

test('a rotation waits for the overlap and for the members, and renewals go on meanwhile', async () => {
  const asked = { ...WANTED, rotation: 1 };
  const first = await found();
  expect(nextStep(first, WANTED, START_MS, true)).toBeUndefined();
  expect(nextStep(first, asked, START_MS, true)).toBe('trust-next');
  const held = await takeStep(first, 'trust-next', asked, START_MS);
  expect(nextStep(held, asked, START_MS + DAY_MS - 1, true)).toBeUndefined();
  expect(nextStep(held, asked, START_MS + DAY_MS, false)).toBeUndefined();
  expect(nextStep(held, asked, START_MS + DAY_MS, true)).toBe('sign-with-next');
  expect(nextStep(held, asked, START_MS + 60 * DAY_MS, false)).toBe('renew');
});

test('new names are taken up at once, and an authority that has expired is replaced at once', async () => {
  const held = await found();
  expect(nextStep(held, { ...WANTED, names: ['db.shop.svc', 'db.example.com'] }, START_MS, false)).toBe('renew');
  expect(nextStep(held, WANTED, held.authority.untilMs, false)).toBe('found');
});

test('damaged state is refused without being quoted', () => {
  expect(() => parseCertificates('{"key": hush', 'Secret db-ca')).toThrow(/^Secret db-ca is damaged(?!.*hush)/);
});
