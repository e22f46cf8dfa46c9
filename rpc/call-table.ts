// The calls that wait for a reply, by id. A Map would do, but under load V8 keeps the tables that it has outgrown, and
// through them every recent reply, until a full collection.

const FIRST_SLOTS = 16;
const MAX_ID = 2 ** 30;

export class CallTable<T extends { readonly id: number }> {
  size = 0;
  /** A power of two of them, at most half in use. A call's slot is the low bits of its id. */
  #slots = new Array<T | undefined>(FIRST_SLOTS).fill(undefined);
  #lastId = 0;

  /** An id for the next `add`. It is not one of the last billion, so a late reply finds no call. */
  nextId(): number {
    if (2 * this.size >= this.#slots.length) this.#grow();
    do this.#lastId = (this.#lastId % MAX_ID) + 1;
    while (this.#slots[this.#slotOf(this.#lastId)]);
    return this.#lastId;
  }

  add(call: T): void {
    this.#slots[this.#slotOf(call.id)] = call;
    this.size++;
  }

  /** Removes the call, if it is here. */
  take(id: number): T | undefined {
    const slot = this.#slotOf(id);
    const call = this.#slots[slot];
    if (call?.id !== id) return undefined;
    this.#slots[slot] = undefined;
    this.size--;
    return call;
  }

  all(): T[] {
    return this.#slots.filter((call) => call !== undefined);
  }

  #slotOf(id: number): number {
    return id & (this.#slots.length - 1);
  }

  #grow(): void {
    const calls = this.all();
    this.#slots = new Array<T | undefined>(2 * this.#slots.length).fill(undefined);
    for (const call of calls) this.#slots[this.#slotOf(call.id)] = call;
  }
}
