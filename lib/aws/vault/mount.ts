import { AwsSecretBackend } from '@cdktf/provider-vault/lib/aws-secret-backend';
import { Mount } from '@cdktf/provider-vault/lib/mount';
import type { TerraformResource } from 'cdktf';
import { terraformData } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import { dependOn } from '../../core/synth/ordering';
import { writeOnce } from '../../vault/secrets/writes';
import type { AccountContext, AwsMount } from '../account/context';
import { partitionOf, regionInUrl, serviceUrl } from '../policy/regions';

export interface RootSettings {
  /** What Vault signs IAM's requests for, and those of STS unless `stsRegion` is set. */
  readonly region: string;
  readonly iamEndpoint?: string;
  readonly stsEndpoint?: string;
  /** Vault reads it only beside `stsEndpoint`. */
  readonly stsRegion?: string;
}

/** Where the engine calls AWS. Given an endpoint, its SDK no longer knows which region that service expects. */
export function rootSettings({ region, props }: AccountContext): RootSettings {
  const partition = partitionOf(region);
  // Vault's SDK does not know the European Sovereign Cloud.
  const { iam = partition.name === 'aws-eusc' ? serviceUrl('iam', partition.iamRegion) : undefined, sts } =
    props.vaultEndpoints ?? {};
  const forSts = /\/\/sts\.amazonaws\.com\/?$/.test(sts ?? '') ? 'us-east-1' : (regionInUrl(sts, 'sts') ?? region);
  const stsEndpoint = sts ?? serviceUrl('sts', region);
  if (iam) return { region: partition.iamRegion, iamEndpoint: iam, stsEndpoint, stsRegion: forSts };
  // Vault's own guess at the STS endpoint is sts.<region>.amazonaws.com.
  return { region: forSts, stsEndpoint: partition.domain === 'amazonaws.com' ? sts : stsEndpoint };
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
