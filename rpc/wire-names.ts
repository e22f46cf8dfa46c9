// Translates between the names that TypeScript uses for a choice and the numbers that it has on the wire.
import { KVStoreError } from '../model/errors.js';

export class WireNames<Name extends string, Wire extends number> {
  readonly #what: string;
  readonly #numbers: ReadonlyMap<Name, Wire>;
  readonly #names: ReadonlyMap<number, Name>;

  constructor(what: string, numbers: Readonly<Record<Name, Wire>>) {
    this.#what = what;
    this.#numbers = new Map(Object.entries(numbers) as [Name, Wire][]);
    this.#names = new Map([...this.#numbers].map(([name, number]) => [number, name]));
  }

  get choices(): Name[] {
    return [...this.#numbers.keys()];
  }

  /** Gives 0, which is UNSPECIFIED in every enum, for no name. */
  optional(name: Name | undefined): Wire | 0 {
    return name === undefined ? 0 : this.number(name);
  }

  number(name: Name): Wire {
    return this.#numbers.get(name) ?? this.#refuse(JSON.stringify(name));
  }

  name(number: number): Name {
    return this.#names.get(number) ?? this.#refuse(number === 0 ? 'unspecified' : String(number));
  }

  #refuse(given: string): never {
    const choices = this.choices.join(', ');
    throw new KVStoreError('INVALID_ARGUMENT', `The ${this.#what} must be one of ${choices}, not ${given}.`);
  }
}

type Choice<Enum> = Exclude<keyof Enum & string, 'UNSPECIFIED' | 'UNRECOGNIZED'>;

/** For a generated enum whose own names will do. */
export function namesOf<Enum extends Record<string, number>>(
  what: string,
  generated: Enum,
): WireNames<Choice<Enum>, Enum[Choice<Enum>]> {
  const choices = Object.fromEntries(Object.entries(generated).filter(([, number]) => number > 0));
  return new WireNames<Choice<Enum>, Enum[Choice<Enum>]>(what, choices as Record<Choice<Enum>, Enum[Choice<Enum>]>);
}
