export interface DestroyProps {
  /**
   * Lets Terraform destroy it, and the data in it.
   * @default false: a plan that would destroy it fails
   */
  readonly allowDestroy?: boolean;
}

/** The `lifecycle` of a resource that holds data. */
export function protection({ allowDestroy }: DestroyProps): { preventDestroy: true } | undefined {
  return allowDestroy ? undefined : { preventDestroy: true };
}

/** Marks something that someone else made, which grantline uses and never changes or destroys. */
export const EXISTING = Symbol('existing');

export type Ownership = typeof EXISTING | undefined;
