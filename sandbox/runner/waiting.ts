/** Lets any number of waiters sleep until their condition holds. Whoever changes something calls `notify`. */
export class Changes {
  #waiters: (() => void)[] = [];

  readonly notify = (): void => {
    for (const wake of this.#waiters.splice(0)) wake();
  };

  next(): Promise<void> {
    return new Promise((wake) => this.#waiters.push(wake));
  }

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await this.next();
  }
}
