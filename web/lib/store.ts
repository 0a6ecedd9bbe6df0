import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside any component. */
export class Store<Value> {
  value: Value;
  readonly #listeners = new Set<() => void>();

  constructor(value: Value) {
    this.value = value;
  }

  set(value: Value): void {
    this.value = value;
    for (const listener of this.#listeners) listener();
  }

  /** Returns the function that ends the watch. */
  watch(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

export function useStore<Value>(store: Store<Value>): Value {
  const [, setRenders] = useState(0);
  useLayoutEffect(() => store.watch(() => setRenders((count) => count + 1)), [store]);
  return store.value;
}
