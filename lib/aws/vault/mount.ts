import { AwsSecretBackend } from '@cdktf/provider-vault/lib/aws-secret-backend';
import { Mount } from '@cdktf/provider-vault/lib/mount';
import type { TerraformResource } from 'cdktf';
import { terraformData } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import { dependOn } from '../../core/synth/ordering';
import { writeOnce } from '../../vault/secrets/writes';
import type { AccountContext, AwsMount } from '../account/context';
import { serviceUrl } from '../policy/arns';

/** Where the engine calls AWS. */
export function rootSettings(account: AccountContext): {
  region: string;
  iamEndpoint?: string;
  stsEndpoint?: string;
} {
  const { region, partition, props } = account;
  // Vault's own guess at the STS endpoint is wrong in China.
  const sts = props.vaultEndpoints?.sts ?? (partition === 'aws-cn' ? serviceUrl('sts', region) : undefined);
  return { region, iamEndpoint: props.vaultEndpoints?.iam, stsEndpoint: sts };
}

export function createMount(account: AccountContext): AwsMount {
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
export function limitUsers(account: AccountContext, mount: AwsMount): TerraformResource {
  const { path, ttl } = account;
  const lease = writeOnce(account, 'lease', `${path}/config/lease`, { lease: `${ttl}s`, lease_max: `${ttl}s` });
  dependOn(lease, [mount]);
  return lease;
}
