import type { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import type { AwsSecretBackend } from '@cdktf/provider-vault/lib/aws-secret-backend';
import type { Mount } from '@cdktf/provider-vault/lib/mount';
import type { IConstruct } from 'constructs';
import type { Engine } from '../../vault/secrets/engine';
import type { AwsAccountProps } from './props';

export type AwsMount = AwsSecretBackend | Mount;

/** What IAM and Vault's engine need to know of their `AwsAccount`. */
export interface AccountContext extends Engine {
  readonly accountId: string;
  readonly region: string;
  readonly partition: string;
  readonly props: AwsAccountProps;
  /** Of credentials, in seconds. */
  readonly ttl: number;
  readonly vaultArn: string;
  readonly mount?: AwsMount;
  readonly provider: (scope: IConstruct) => AwsProvider;
}
