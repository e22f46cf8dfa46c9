// What requests give back.
import type { Version } from '../model/version.js';
import { takesNoOptions } from './option-rules.js';

export interface Stamps {
  readonly version: Version;
  readonly createdMs: number;
  readonly modifiedMs: number;
  /** Absent if it never expires. */
  readonly expiresMs: number | undefined;
}

export interface WriteResult<Previous> {
  /** False if the condition did not hold, or there was nothing to delete. */
  readonly success: boolean;
  /** Of what a put wrote. */
  readonly version: Version | undefined;
  /** The identity or UUID that a put generated. */
  readonly generated: unknown;
  /** These two are present if `returnPrevious` asked for them and something was there. */
  readonly previousVersion: Version | undefined;
  readonly previous: Previous | undefined;
}

export type BatchResult<Previous> =
  | { readonly success: true; readonly results: WriteResult<Previous>[] }
  /** Nothing was written, because the write at `abortedAt` did not succeed. */
  | { readonly success: false; readonly abortedAt: number; readonly result: WriteResult<Previous> };

export interface Page<T> {
  /** There may be few, or none, on any page. */
  readonly items: T[];
  /** URL-safe. Absent on the last page. */
  readonly continuation: string | undefined;
}

/**
 * Items that arrive a page at a time: `for await` takes them one by one, `await` collects them all, and `pages()` shows
 * each page. A read sends nothing until they are asked for. Stopping early leaves nothing to release.
 */
export class Results<T, P extends Page<T> = Page<T>> implements AsyncIterable<T>, Promise<T[]> {
  readonly #pages: () => AsyncGenerator<P, void>;
  #all: Promise<T[]> | undefined;

  /** @internal */
  constructor(pages: () => AsyncGenerator<P, void>) {
    this.#pages = pages;
  }

  get [Symbol.toStringTag](): string {
    return 'Results';
  }

  pages(none?: never): AsyncGenerator<P, void> {
    takesNoOptions('pages', none);
    return this.#pages();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T, void> {
    for await (const { items } of this.pages()) for (const item of items) yield item;
  }

  // oxlint-disable-next-line unicorn/no-thenable -- It stands in for a promise.
  then<A = T[], B = never>(
    fulfilled?: ((items: T[]) => A | PromiseLike<A>) | null,
    rejected?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return (this.#all ??= this.#collect()).then(fulfilled, rejected);
  }

  catch<B = never>(rejected?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<T[] | B> {
    return this.then(undefined, rejected);
  }

  finally(settled?: (() => void) | null): Promise<T[]> {
    return this.then().finally(settled);
  }

  async #collect(): Promise<T[]> {
    const pages: T[][] = [];
    for await (const { items } of this.pages()) pages.push(items);
    return pages.flat(1) as T[];
  }
}

interface PagedRead<P> {
  readonly start: string | undefined;
  readonly fetch: (continuation: Buffer) => Promise<P>;
}

/** @internal `plan` runs at once, so that it takes the arguments as they are. What it throws goes to the reader. */
export function lazyResults<T, P extends Page<T> = Page<T>>(plan: () => PagedRead<P>): Results<T, P> {
  let read: PagedRead<P>;
  try {
    read = plan();
  } catch (error) {
    read = { start: undefined, fetch: () => Promise.reject(error) };
  }
  return new Results(async function* () {
    let continuation = read.start;
    do {
      const page = await read.fetch(Buffer.from(continuation ?? '', 'base64url'));
      continuation = page.continuation;
      yield page;
    } while (continuation !== undefined);
  });
}

/** @internal */
export const pageOf = <T>(items: T[], continuation: Buffer): Page<T> => ({
  items,
  continuation: continuation.length > 0 ? continuation.toString('base64url') : undefined,
});
