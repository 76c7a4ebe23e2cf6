interface Entry<Value> {
  readonly value: Value;
  /** On the monotonic clock, so that setting the time back keeps nothing longer. */
  readonly until: number;
}

/** A map whose entries expire. When it is full, the oldest gives way. */
export class ExpiringCache<Value> {
  private readonly entries = new Map<string, Entry<Value>>();

  constructor(private readonly capacity: number) {}

  get(key: string): Value | undefined {
    const entry = this.entries.get(key);
    if (entry && performance.now() < entry.until) return entry.value;
    this.entries.delete(key);
    return undefined;
  }

  /** `until` is a time of `performance.now()`. */
  set(key: string, value: Value, until: number): void {
    this.entries.delete(key);
    this.entries.set(key, { value, until });
    if (this.entries.size > this.capacity) this.entries.delete(this.entries.keys().next().value!);
  }
}
