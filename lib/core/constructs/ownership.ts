export interface DestroyProps {
  /**
   * Allows Terraform to destroy this resource and its data. Deploy this setting first, and then make the edit that
   * destroys the resource.
   * @default false: a plan that would destroy it fails, also if the construct is gone from the program
   */
  readonly allowDestroy?: boolean;
}

export interface TakeOverProps {
  /**
   * Imports what already exists on the server, in place of creating it. Remove the prop after that deploy.
   * @default false
   */
  readonly takeOver?: boolean;
}

/**
 * The `lifecycle` of a resource that holds data, which also stops a replacement that an override would force. Not for
 * a resource whose creation can fail half-way: Terraform could then not replace it.
 */
export function protection({ allowDestroy }: DestroyProps): { preventDestroy: true } | undefined {
  return allowDestroy ? undefined : { preventDestroy: true };
}

/** Marks something that someone else made, which grantline uses and never changes or destroys. */
export const EXISTING = Symbol('existing');

export type Ownership = typeof EXISTING | undefined;
