/** The resource that a grant gives access to. */
export interface Target {
  /** `kv`, `postgres`, `s3`, `workload` and so on. */
  readonly kind: string;
  /** The declared name of the store, database, bucket or callee. */
  readonly name: string;
  /** The granted part of the resource, such as a secret's path or a prefix. Undefined for the whole resource. */
  readonly scope?: string;
  /** Whether the grant covers everything that starts with `scope`, as on a folder. */
  readonly encloses?: boolean;
}

/** A target without its kind: `orders`, `secrets/shop/stripe`, `secrets/shop/*`. */
export function targetName({ name, scope, encloses }: Target): string {
  return `${name}${scope || encloses ? `/${scope ?? ''}` : ''}${encloses ? '*' : ''}`;
}

/** `postgres orders`, `kv secrets/shop/stripe`. */
export function describeTarget(target: Target): string {
  return `${target.kind} ${targetName(target)}`;
}
