import type { TerraformResource } from 'cdktf';
import type { IConstruct } from 'constructs';
import { Declaration } from '../core/constructs/declaration';
import type { ProjectedToken } from '../core/model/credential';

export interface SealedPods {
  readonly namespace: string;
  readonly serviceAccount: string;
}

/** The server that a seal unseals. */
export interface SealedServer {
  readonly scope: IConstruct;
  /** Left out on plain hosts. */
  readonly pods?: SealedPods;
}

/** What a server needs in order to use a seal. */
export interface SealSetup {
  /** The label of the `seal` block: `awskms`. */
  readonly type: string;
  readonly settings: Readonly<Record<string, string | undefined>>;
  readonly env?: Readonly<Record<string, string>>;
  /** A ServiceAccount token for the key's service, and the variable that names its file. */
  readonly token?: ProjectedToken;
  /** What must exist before a node starts. */
  readonly requires: readonly TerraformResource[];
}

/** A key outside Vault with which its nodes unseal themselves, such as `KmsSeal` of `grantline/aws`. */
export abstract class Seal extends Declaration {
  /** Lets this server, and no other, use the key. @internal */
  abstract attach(server: SealedServer): SealSetup;
}
