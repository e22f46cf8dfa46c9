// Keeps readers from seeing part of a group. Both sides usually finish within one tick and never meet it. A group
// that has to pause half way closes the gate, and a scan that must not be overtaken holds it open.

class Signal {
  fire!: () => void;
  readonly fired = new Promise<void>((resolve) => (this.fire = resolve));
}

export class Gate {
  private closure: Signal | undefined;
  private holders = 0;
  /** Set while the applier waits for the holders. New ones wait behind it. */
  private handOver: Signal | undefined;

  /** If the gate is closed, a promise after which to look again. */
  get closed(): Promise<void> | undefined {
    return this.closure?.fired;
  }

  get held(): boolean {
    return this.holders > 0;
  }

  close(): void {
    this.closure ??= new Signal();
  }

  open(): void {
    this.closure?.fire();
    this.closure = undefined;
  }

  /** For a gate that is held: closes it as soon as it no longer is. */
  closeAfterHolders(): Promise<void> {
    this.handOver ??= new Signal();
    return this.handOver.fired;
  }

  /** No group is applied while `read` runs. */
  async holding<T>(read: () => Promise<T>): Promise<T> {
    while (this.closure ?? this.handOver) await (this.closure ?? this.handOver)?.fired;
    this.holders++;
    try {
      return await read();
    } finally {
      this.letGo();
    }
  }

  private letGo(): void {
    if (--this.holders > 0 || !this.handOver) return;
    this.close();
    this.handOver.fire();
    this.handOver = undefined;
  }
}
