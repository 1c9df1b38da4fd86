// A value that tells its watchers when it is set. They hear nothing until it has one.

export class Signal {
  #watchers = [];

  constructor(value) {
    this.value = value;
  }

  set(value) {
    this.value = value;
    for (const watcher of this.#watchers) watcher(value);
  }

  update(changes) {
    this.set({ ...this.value, ...changes });
  }

  watch(watcher) {
    this.#watchers.push(watcher);
    if (this.value !== undefined) watcher(this.value);
  }
}
