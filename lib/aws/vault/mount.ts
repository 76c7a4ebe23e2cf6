import { AwsSecretBackend } from '@cdktf/provider-vault/lib/aws-secret-backend';
import { Mount } from '@cdktf/provider-vault/lib/mount';
import type { TerraformResource } from 'cdktf';
import { terraformData } from '../../core/cdktf/text';
import { addResource, dependOn } from '../../core/constructs/resources';
import { writeOnce } from '../../vault/secrets/writes';
import type { AwsAccount } from '../account/account';
import { serviceUrl } from '../policy/arns';

export type AwsMount = AwsSecretBackend | Mount;

/** Where the engine calls AWS. */
export function rootSettings(account: AwsAccount): {
  region: string;
  iamEndpoint?: string;
  stsEndpoint?: string;
} {
  const { region, partition, props } = account;
  // Vault's own guess at the STS endpoint is wrong in China.
  const sts = props.vaultEndpoints?.sts ?? (partition === 'aws-cn' ? serviceUrl('sts', region) : undefined);
  return { region, iamEndpoint: props.vaultEndpoints?.iam, stsEndpoint: sts };
}

export function createMount(account: AwsAccount): AwsMount {
  const { platform, path, ttl } = account;
  platform.requirePlugin(account, 'aws');
  const names = [platform.name, account.name];
  const common = {
    provider: platform.vaultProvider(account),
    path,
    defaultLeaseTtlSeconds: ttl,
    maxLeaseTtlSeconds: ttl,
  };
  // A plain mount leaves config/root alone. vault_aws_secret_backend would read the key back, and undo its rotation.
  return account.props.vaultIdentity.mode === 'user'
    ? addResource(account, Mount, names, { ...common, type: 'aws' })
    : addResource(account, AwsSecretBackend, names, { ...common, ...terraformData(rootSettings(account)) });
}

/** IAM users have no lifetime of their own in Vault, and the mount's maximum may be that of a longer session. */
export function limitUsers(account: AwsAccount): TerraformResource {
  const { path, ttl } = account;
  const lease = writeOnce(account, 'lease', `${path}/config/lease`, { lease: `${ttl}s`, lease_max: `${ttl}s` });
  dependOn(lease, [account.mount!]);
  return lease;
}
