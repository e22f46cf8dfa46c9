// ts-proto reads a 64-bit field by way of its text, which costs more than all the rest of a small message.

const BY_TEXT = 'Number(int64.toString())';
const DIRECT = 'Number(int64)';
/** A 64-bit field that is read into a number, and the function that does it. One that stays text has no such call. */
const CONVERSION = /(\w+)\(reader\.(?:[su]?int64|s?fixed64)\(\)\)/g;

const outdated = (problem: string) =>
  new Error(`The patch of ts-proto's output does not apply: ${problem}. Fit scripts/ts-proto-patch.ts to the output.`);

/** Takes and gives the generated files' texts, by name. Throws unless every conversion has been patched. */
export function patchLongReads(files: ReadonlyMap<string, string>): Map<string, string> {
  const patched = new Map<string, string>();
  for (const [name, text] of files) {
    const converters = new Set([...text.matchAll(CONVERSION)].map(([, converter]) => converter));
    if (converters.size === 0) continue;
    if (text.split(BY_TEXT).length - 1 !== converters.size) {
      throw outdated(`${name} does not have ${BY_TEXT} once for each of ${[...converters].join(', ')}`);
    }
    patched.set(name, text.replaceAll(BY_TEXT, DIRECT));
  }
  if (patched.size === 0) throw outdated('no file reads a 64-bit field in the expected way');
  return patched;
}
